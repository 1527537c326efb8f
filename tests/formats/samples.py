"""A small file of each format, and ways to list a problem's solutions."""

from itertools import product


def assignments(problem):
    rows = product(*(variable.domain for variable in problem.variables.values()))
    return [dict(zip(problem.variables, row, strict=True)) for row in rows]


def solutions(problem):
    """Tuples of values, in the order of the variables."""
    return {tuple(each.values()) for each in assignments(problem) if not problem.broken_by(each)}


def xcsp3(constraints, variables='<array id="x" size="[4]"> 0..3 </array>'):
    return (
        f'<instance format="XCSP3" type="CSP">\n<variables>\n{variables}\n</variables>\n'
        f"<constraints>\n{constraints}\n</constraints>\n</instance>\n"
    )


NATIVE = """\
# A room and an hour
version: 1
agents:
  zoé:
    variables:
      hour: 9..11
      salle à manger: [no, 09:30, "7"]
    constraints:
      - hour != 10 or `salle à manger` == 'no'
  bob:
    variables:
      x[0]: [1, 2..3]
    constraints:
      - scope: ["x[0]", hour]
        forbidden: [[1, null], [2, 9]]
      - {scope: [hour], transitions: [[a, 9, b], [a, 10, b]], start: a, final: [b]}
constraints:
  - all_different(hour - 8, x[0])
"""

XCSP3 = xcsp3(
    """<group><intension> ne(dist(%0,%1),%2) </intension>
<args> x[0..1] 1 </args><args> x[1] y 2 </args></group>
<block><extension><list> x[] </list><conflicts> (0,*)(1,1) </conflicts></extension></block>
<slide><list> x[] y </list><intension> le(%0,%1) </intension></slide>
<sum><list> x[] y </list><coeffs> 1x2 2 </coeffs><condition> (in,4..12) </condition></sum>
<intension> ne(s,red) </intension>""",
    """<array id="x" size="[2]"><domain for="x[0]"> 0..3 </domain><domain for="others"> 1 3 </domain></array>
<var id="y"> 0..4 </var><var id="s" type="symbolic"> red blue </var>""",
)

XCSP2 = """\
<?xml version="1.0" encoding="UTF-8"?>
<instance>
<presentation name="sample" maximize="false" format="XCSP 2.1_FRODO"/>
<agents><agent name="zoé"/><agent name="bob"/></agents>
<domains><domain name="D" nbValues="4">-1 1..3</domain></domains>
<variables>
<variable name="A" domain="D" agent="zoé"/><variable name="B" domain="D" agent="bob"/>
<variable name="C" domain="D" agent="bob"/>
</variables>
<relations>
<relation name="R" arity="2" semantics="soft" defaultCost="0">infinity: 1 2 | 2 1 | 0: 3 1</relation>
<relation name="NONE" arity="2" semantics="conflicts"/>
</relations>
<predicates><predicate name="P"><parameters>int X1 int X10 int X2</parameters>
<expression><functional>ge(div(X1,X2),sub(X10,3))</functional></expression></predicate></predicates>
<constraints>
<constraint name="C0" scope="A B" reference="R" agent="zoé"/>
<constraint name="C1" scope="B C" reference="NONE"/>
<constraint name="C2" scope="A C" reference="P"><parameters>A C 2</parameters></constraint>
<constraint name="C3" scope="A B C" reference="global:alldifferent"/>
<constraint name="C4" scope="B C" reference="global:weightedSum">
<parameters>[ {2 B} {-1 C} ] <le/> 4</parameters></constraint>
</constraints>
</instance>
"""

PYDCOP = """\
name: sample
objective: min
domains:
  levels:
    values: [0 .. 2]
  colours:
    values: [R, G]
variables:
  a: {domain: levels}
  b:
    domain: levels
    cost_function: 10000 if b == 0 else 0
  c: {domain: colours}
constraints:
  apart:
    type: intention
    function: |
      gap = abs(a - b)
      if gap == 0:
          return float('inf')
      elif c == 'R' and gap > 1:
          return 1e4
      return 0
  listed:
    type: extensional
    variables: [a, c]
    default: 0
    values:
      10000: 2 G | 1 R
agents: [a1, a2, a3]
distribution_hints:
  must_host:
    a1: [a, listed]
    a2: [b]
  host_with:
    c: [b]
"""

GRAPH = "c: a triangle and a lone vertex\np edge 4 4\ne 1 2\ne 2 1\ne 2 3\ne 1 3\n"
CNF = "c three clauses\np cnf 3 3\n1 -2\n 1 0\n2 -2 3 0 -1 3 0\n%\n0\n"

SAMPLES = {"native": NATIVE, "xcsp3": XCSP3, "xcsp2": XCSP2, "pydcop": PYDCOP, "graph": GRAPH, "cnf": CNF}


def options_for(name):
    return {"colors": 3} if name == "graph" else {}
