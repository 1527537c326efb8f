# What each hospital keeps to itself. The agreement beside this file declares lent_north and lent_south.
agents:
  north:
    unit: GBP
    variables: {north_overtime: 0..8}
    constraints:
      - {name: every shift is covered, require: lent_north + north_overtime >= 7}
    costs:
      - {name: overtime, cost: 520 * north_overtime}
      - {name: agency fees, cost: 200 * lent_north}
  south:
    unit: GBP
    variables: {south_overtime: 0..3}
    constraints:
      - {name: every shift is covered, require: lent_south + south_overtime >= 4}
    costs:
      - {name: overtime, cost: 265 * south_overtime}
      - {name: agency fees, cost: 200 * lent_south}
