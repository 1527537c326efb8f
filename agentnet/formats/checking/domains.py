"""Slips that turn a list or a range of numbers into strings, or several values into one."""

import math
import re
import unicodedata
from collections.abc import Container, Iterator, Mapping, Sequence

from agentnet.formats.builder import INTERVAL, interval
from agentnet.formats.checking.typed import cut_value, split_number
from agentnet.formats.source import LineError
from agentnet.formats.yamltree import Cut, Fields, Items, Word, Wrapped
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.limits import MAX_DOMAIN
from agentnet.protocols.model.problem import Domain
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.tokens import KEYWORDS
from agentnet.protocols.model.validate import nearest, shown

_FOR_NUMBERS = "for numbers write [1, 2, 3] or 1..3"
_DASHES = "\u2010-\u2015\u2212\ufe63\uff0d"
_TYPOGRAPHIC_MINUS = re.compile(rf"(?:^|\.\. *)([{_DASHES}]) ?[0-9]+(?: *\.\..*)?$")
# Numbers with nothing but marks between them: `1 2 3`, `1-9`, `1;2`, `1…5`, `1,000`. A time is none of them.
_RUN_TOGETHER = re.compile(r"-?[0-9]+(?:[\s;,.\uff0c\u3001\uff1b\u2026-]++[0-9]+)++")
_CALL = re.compile(r"(?i)(?:list\()?(?:x?range|seq|interval) ?\( *-?[0-9]")
_ELLIPSIS = re.compile(r"[0-9 ]*(?:\.\.+|\u2026)[0-9 ]*|etc\.?")
_SPAN = re.compile(rf"([0-9]{{1,9}}) ?[-{_DASHES} ] ?([0-9]{{1,9}})")
_TIME = re.compile(r"[0-9]{1,2}(?::[0-5][0-9]){1,2}")
_RANGE = re.compile(
    r"(?i)\w *(?:\.\.+[<=]?|\u2026) *-?\w"
    r"|^(?:from |between )?-?[0-9]+ *(?:to|through|thru|until|and) *-?[0-9]+"
)
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}(?:[\s,'\u2019_][0-9]{3})+")
_COMMAS = re.compile(r"[\uff0c\u3001\uff1b\u060c]|[,;]$|; ")
_ONE_THING = re.compile(r"[^\W\d]+ [0-9]+|[\w.']+|[^\W\d]\w*-[0-9]+|[^\x00-\x7f]+")
_OPERATES = re.compile(r"[<>=*+] *[\w('-]|\w\(|\b(?:and|or|not) ")
_NAMES = re.compile(r"'[^']*'|\w+\(|\b([^\W\d]\w*(?:\[[0-9]+\])*)")  # strings and functions give ""
_IN_WORDS = re.compile(r"(?:and|or) \S.*|-?[0-9]+ (?:or|&) -?[0-9]+")  # as in [1, 2, and 3]
_COMPARES = re.compile(r"[<>]|[=!]=|\w\(.*\)| in \[")
_SEVERAL = re.compile(r"\S[,;|] ?\S|^\w+ (?:to|through) \w+$|^[0-9]:[0-9]$")
# Words that are listed with each other. Nothing else tells `Tue Wed` from `New York`.
_SERIES = (
    "mon|tues?|wed|thu|thurs?|fri|sat|sun|mo|tu|we|th|fr|sa|su|(mon|tues|wednes|thurs|fri|satur|sun)day",
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sept?|oct|nov|dec"
    "|(septem|octo|novem|decem)ber",
    "red|green|blue|yellow|orange|purple|pink|brown|black|white|gr[ae]y",
    "morning|noon|afternoon|evening|night",
    "spring|summer|autumn|fall|winter",
    "yes|no|maybe|true|false",
    "[a-z]",
)
OBJECTIVE = re.compile(r"(?i)(?:min|max|opt)(imi[sz]e)?|obj(?:ectives?)?|goals?|costs?")


def listed_values(
    name: str, written: object, named: Mapping[str, object], declared: Container[str]
) -> list[Value | range]:
    """The values and ranges of a domain that is written out. Raises InputError if it cannot be one."""
    if isinstance(written, str):
        written = interval(written.strip()) or written
    if isinstance(written, int | range):
        return [written]
    if _is_section(name, written, declared):
        raise InputError(f"`{name}:` is indented as if it were a variable; move it left, beside `variables:`")
    if not isinstance(written, Items):
        raise _not_a_list(name, written, named)
    if None in written:
        raise LineError(
            written.lines[written.index(None)],
            f"{name} has an empty or null value; put it in quotes if it is a string, or starts with #",
        )
    return written


def is_real(written: object) -> bool:
    """Whether a domain is written by its limits."""
    return isinstance(written, Fields) and not written.keys().isdisjoint(("real", "integer"))


def between_limits(name: str, written: Fields) -> Domain:
    """The domain of `{real: [low, high]}` or `{integer: [low, high]}`."""
    (kind, ends), *others = written.items()
    ends = interval(ends.strip()) if isinstance(ends, str) else ends
    ends = [ends[0], ends[-1]] if isinstance(ends, range) else ends
    if others or not isinstance(ends, list) or len(ends) != 2:
        raise InputError(
            f"{name} needs one key and its two limits, as in {{real: [0, 250.5]}} or {{integer: [0, null]}};"
            " a decimal has a point, and a number no comma"
        )
    if isinstance(ends, Items) and ends.typed and (doubt := split_number(ends.typed)):
        raise InputError(doubt)
    domain = Real(_limit(name, ends[0]), _limit(name, ends[1]), whole=kind == "integer")
    if not domain:
        raise InputError(f"{name} has no value from {ends[0]} to {ends[1]}; write the lower limit first")
    if domain.whole and domain.high - domain.low < MAX_DOMAIN and max(-domain.low, domain.high) < 2**53:
        return range(math.ceil(domain.low), math.floor(domain.high) + 1)
    return domain


def _limit(name: str, end: object) -> float | None:
    if isinstance(end, str) and re.fullmatch(r"(?i)[+-]?\.?inf(inity)?", end):
        return float(end.replace(".", ""))
    if end is None or (isinstance(end, int | float) and end == end):
        return end
    raise InputError(f"a limit of {name} is a number, or null for no limit, and not {shown(end)}")


def doubts(
    written: Items,
    known: Mapping[object, bool],
    named: Container[str],
    declared: Container[str],
    is_json: bool,
) -> Iterator[tuple[int, str]]:
    """Lines and warnings. In JSON, quotes do not show that a value is meant as it stands.

    `known` has the strings that stand beside others in some domain, and True for those that an entry names.
    """
    among_numbers = not all(isinstance(value, str) for value in written)
    if written.typed and (doubt := split_number(written.typed)):
        yield written.lines[0], doubt
    spans = [_SPAN.fullmatch(value) if isinstance(value, Word) else None for value in written]
    if (
        len(written) > 1
        and all(span and int(span[1]) < int(span[2]) for span in spans)
        and not any(map(known.get, written))
    ):
        yield written.lines[0], f"{written[0]} is read as one string; {_FOR_NUMBERS}, or put it in quotes"
    words = [value for value in written if isinstance(value, str)]
    if (
        len(written) > 1
        and words
        and all(isinstance(w, Word) and w in named and not known.get(w) for w in words)
    ):
        yield written.lines[0], f"{words[0]} is one string here, not the domain; list its values, or quote it"
    joined = _joined(words)
    for line, value in written.numbered():
        if not isinstance(value, str):
            continue
        stands_out = among_numbers or (len(written) == 1 and value not in known)
        if doubt := cut_value(value):
            yield line, doubt
        elif value in joined and (is_json or isinstance(value, Word)) and not known.get(value):
            fix = "part the values with a comma" + ", or put it in quotes" * isinstance(value, Word)
            yield line, f"{shown(str(value))} is read as one string; {fix}"
        elif is_json and type(value) is str and not known.get(value) and _packs_values(value, stands_out):
            fix = 'write a range as "1..5", with no brackets, and other values as ["a", "b"] or [1, 2]'
            yield line, f"{shown(value)} is read as one string; {fix}"
        elif len(written) == 1 and isinstance(value, Word) and value in named and value not in known:
            yield line, f"[{value}] is one string; for the domain of that name, leave out the brackets"
        elif isinstance(value, Word):
            try:
                cause = _word_doubt(value, len(written) == 1, among_numbers, known)
            except InputError as error:
                raise LineError(line, error) from None
            if not known.get(value) and _is_expression(value, declared):
                cause = "a constraint belongs under `constraints:`, and a cost under `costs:`"
            if cause:
                yield line, f"{shown(str(value))} is read as one string; {cause}, or put it in quotes"
        elif len(written) == 1 and value not in known and (INTERVAL.fullmatch(value) or ", " in value):
            yield line, f"{shown(value)} is one string; for a range or several values, remove the quotes"
    cut = [value for value in written if isinstance(value, Cut) and cut_value(value)]
    if len(set(cut)) < len(cut):
        raise InputError(f"# starts a comment, so {str(cut[0])!r} repeats; put each value in double quotes")


def objective_doubt(name: str, written: Items, declared: Container[str]) -> str | None:
    """A warning if a variable with a name such as `minimize` has other variables for its values."""
    words = {word for value in written if isinstance(value, str) for word in _NAMES.findall(value)}
    words = {w for w in words - {"", *KEYWORDS} if w in declared or not OBJECTIVE.fullmatch(w)}
    if words and (all(word in declared for word in words) or re.search("(?i)imi[sz]e", name)):
        return f"`{name}:` is read as a variable; list x under `costs:` to minimise it, or -x to maximise it"
    return None


def is_plain(word: str) -> bool:
    """Whether a value needs no quotes to show that it is meant as it stands."""
    return word.isidentifier() and word != "etc"


def _is_expression(word: str, declared: Container[str]) -> bool:
    """Whether a value, such as `a<b` or `a + b`, has an operator and names nothing but variables."""
    names = _OPERATES.search(word) and set(_NAMES.findall(word)) - {"", *KEYWORDS}
    return bool(names and all(name in declared for name in names))


def _joined(words: Sequence[str]) -> set[str]:
    """The values that are made of words of the same kind as a neighbour, as in [Mon, Tue Wed]."""
    spaced = {word for word in words if " " in word and type(word) is not Wrapped}
    if not 0 < 2 * len(spaced) <= len(words) + 1:  # where most values have spaces, those are meant
        return set()
    neighbours = {_kind(word) for word in words if word not in spaced} - {None}
    return {word for word in spaced if _common_kind(word) in neighbours}


def _common_kind(text: str) -> str | None:
    kind, *others = set(map(_kind, re.split("[,.]? +", text)))
    return None if others else kind


def _kind(word: str) -> str | None:
    """A word's series, or its shape if it is numbered or a short code."""
    if series := next((each for each in _SERIES if re.fullmatch(each, word.lower())), None):
        return series
    if re.fullmatch("[A-Z]{2,3}", word):
        return "A" * len(word)
    return re.sub("[0-9]+", "0", word) if re.search("[0-9]", word) else None


def _packs_values(text: str, stands_out: bool) -> bool:
    """Whether a string holds a range or a list. Among other strings, `9 to 12` is a fair name for a slot."""
    if not stands_out:
        return bool(INTERVAL.fullmatch(text))
    span = _SPAN.fullmatch(text)
    is_range = _RANGE.search(text) or _CALL.match(text) or (span and int(span[1]) < int(span[2]))
    return bool(is_range or _SEVERAL.search(text) or (" " in text and _common_kind(text)))


def _word_doubt(word: Word, alone: bool, among_numbers: bool, known: Container[object]) -> str | None:
    if is_plain(word):
        return None
    _refuse_impossible(word, alone or among_numbers)
    if _THOUSANDS.fullmatch(word) or (word.isdigit() and not word.isascii()):
        return "write a number in plain digits, with nothing between them"
    if word.count("(") != word.count(")"):
        return "a comma inside ( ) parts values too, so write numbers or words with no brackets"
    if _RANGE.search(word):
        return "write a range of numbers as 1..5, and list any other values"
    if _IN_WORDS.fullmatch(word):
        return "list the values with nothing but commas between them"
    if isinstance(word, Wrapped) or _COMMAS.search(word):
        return "part values with plain commas, inside [...]"
    if word[0] in "\u201c\u2018\u201e\u00ab" or any(
        unicodedata.category(mark) == "Cf" for mark in word[-1] + word[0]
    ):
        return "remove the curly quotes or the invisible character"
    if _COMPARES.search(word) and " " in word:
        return "a constraint belongs under `constraints:`"
    if (
        _TIME.fullmatch(word)
        and not among_numbers
        and not (alone and re.fullmatch(r"[01]:.*|.:.[^05]", word))
    ):
        return None
    if (alone or among_numbers) and not re.search(r"[^\W\d]", word) and re.search("[0-9]", word):
        return None if alone and word in known else _FOR_NUMBERS
    pieces = word.split()
    if (alone and word not in known and not _ONE_THING.fullmatch(word)) or (
        len(pieces) > 1 and all(piece in known for piece in pieces)
    ):
        return "list the values with commas between them"
    return None


def _refuse_impossible(word: str, stands_out: bool) -> None:
    if minus := _TYPOGRAPHIC_MINUS.search(word):
        raise InputError(f"{word} has the typographic minus {minus[1]}; write a plain -")
    if _CALL.match(word):
        raise InputError("range(...) is not read here; write range(1, 5) as 1..4, which includes both ends")
    if _ELLIPSIS.fullmatch(word) or (stands_out and _RUN_TOGETHER.fullmatch(word)):
        raise InputError(f"{_FOR_NUMBERS}, with plain commas; for a string, put {word} in quotes")


def _is_section(name: str, written: object, declared: Container[str]) -> bool:
    """Whether a key under `variables` is a section. A variable may be called `costs` too."""
    stem = name.casefold().removesuffix("s")
    if stem not in ("constraint", "cost"):
        return stem in ("variable", "agent", "share", "domain") and isinstance(written, Fields)
    if not written or not isinstance(written, Items):
        return name == "constraints" or isinstance(written, Fields)
    texts = [value for value in written if isinstance(value, str)]
    if Fields in map(type, written) or (stem == "constraint" and any(map(_COMPARES.search, texts))):
        return True
    named = (any(word in declared for word in re.findall(r"\w+(?:\[[0-9]+\])*", text)) for text in texts)
    return name.endswith("s") and any(named)


def _not_a_list(name: str, written: object, named: Mapping[str, object]) -> InputError:
    found, fix = "nothing" if written is None else shown(written), ""
    if isinstance(written, Fields):
        found, fix = f"the keys {shown(', '.join(written))}", "; check the indentation, and write [ ] for { }"
        fix = nearest(next(iter(written), ""), ("real", "integer")) or fix
    elif isinstance(written, float | str) and re.search(
        r"(?i)[0-9]\.[0-9]|^(real|float|continuous)", str(written)
    ):
        fix = "; for a real variable write {real: [0, 250.5]}"
    elif isinstance(written, str) and (minus := _TYPOGRAPHIC_MINUS.search(written)):
        fix = f"; write a plain - for {minus[1]}"
    elif isinstance(written, str) and named:
        fix = nearest(written, named) or ", which is not a name under `domains`"
    return InputError(f"{name} needs a list such as [1, 2, 3] or a range such as 1..9, and has {found}{fix}")
