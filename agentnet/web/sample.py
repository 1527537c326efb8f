"""The made-up parties of `agentnet demo`: two hospitals, and an agency with too few nurses for both."""

from datetime import date, timedelta
from pathlib import Path

import yaml

from agentnet.formats import save
from agentnet.modelling import functions
from agentnet.modelling.arrays import Array
from agentnet.modelling.global_constraints import no_overlap
from agentnet.modelling.party import Party
from agentnet.modelling.problem import Problem

HOST, *_HOSPITALS = PARTIES = ("agency", "north", "south")
_DAYS, _POOL = 14, 4
_OFF, _DAY, _NIGHT = range(3)
_NURSES = {
    "north": ["Amara", "Bilal", "Carys", "Dmitri", "Elena", "Farid"],
    "south": ["Greta", "Hamid", "Ines", "Jonas", "Keiko"],
}
_NEEDED_BY_DAY = {
    "north": [6, 7, 6, 6, 5, 3, 2, 5, 4, 4, 6, 7, 4, 3],
    "south": [3, 3, 3, 4, 5, 5, 4, 5, 6, 5, 3, 3, 2, 2],
}
_THEATRE_DAYS = {
    "north": {"Hips": 3, "Knees": 4, "Cataracts": 2, "Hernias": 3},
    "south": {"Hands": 2, "Spines": 5, "Tonsils": 3},
}


def write_files(folder: Path, today: date) -> Path:
    """A part for each party, for the two weeks from next Monday. Returns the agreement's file."""
    days = [today + timedelta(7 - today.weekday() + day) for day in range(_DAYS)]
    problem = Problem()
    agency = problem.party(HOST)
    agency.unit = "GBP"
    lent = {
        name: agency.array(f"lent_to_{name}", _DAYS, range(_POOL + 1), labels={"day": days})
        for name in _HOSPITALS
    }
    for name, loans in lent.items():
        agency.share(loans, name)
        _hospital(problem.party(name), loans, days)
    agency.minimize(15 * lent["north"].sum() + 25 * lent["south"].sum(), name="travel")
    agency.minimize(
        40 * sum(loans[5::7].sum() + loans[6::7].sum() for loans in lent.values()), name="weekend pay"
    )
    agency.require(lent["north"] + lent["south"] <= _POOL, name="the pool")
    for party in PARTIES:
        save(problem.part(party), folder / f"{party}.yaml")
    terms = {
        "agreement": "Winter staff pool",
        "parties": list(PARTIES),
        "host": HOST,
        "unit": "GBP",
        "baseline": {loan.name: _POOL // 2 for loans in lent.values() for loan in loans},
        "settle": {HOST: 1, "north": 2, "south": 2},
        "approve": True,
    }
    (folder / "agreement.yaml").write_text(yaml.safe_dump(terms, sort_keys=False))
    return folder / "agreement.yaml"


def _hospital(hospital: Party, loans: Array, days: list[date]) -> None:
    name, nurses = hospital.name, _NURSES[hospital.name]
    hospital.unit = "GBP"
    shifts = {"nurse": nurses, "day": days, "values": {_OFF: "Off", _DAY: "Day", _NIGHT: "Night"}}
    rota = hospital.array(f"{name}_rota", (len(nurses), _DAYS), range(3), labels=shifts)
    locums = hospital.array(f"{name}_locums", _DAYS, range(8), labels={"day": days})
    for at, (nurse, row) in enumerate(zip(nurses, rota, strict=True)):
        hospital.require((row[:-1] == _NIGHT).implies(row[1:] != _DAY), name=f"{nurse} rests after a night")
        hospital.require(row[(3 * at + 1) % _DAYS] == _OFF, name=f"{nurse} is on leave")
        for week in (row[:7], row[7:]):
            hospital.require(functions.count(week != _OFF) <= 5, name=f"{nurse} works five shifts a week")
            hospital.minimize(210 * (functions.count(week != _OFF) == 5), name="overtime")
    for day, column, needed in zip(range(_DAYS), rota.T, _NEEDED_BY_DAY[name], strict=True):
        by_day = functions.count(column, _DAY) + loans[day] + locums[day]
        hospital.require(by_day >= needed, functions.count(column, _NIGHT) == 1, name=f"cover on {days[day]}")
    hospital.minimize(260 * loans.sum(), name="agency fees")
    hospital.minimize(540 * locums.sum(), name="locums")
    hospital.label(f"lent_to_{name}", {"day": days})

    lists = _THEATRE_DAYS[name]
    starts = hospital.array(f"{name}_surgery", len(lists), range(_DAYS), labels={"list": list(lists)})
    hospital.require(no_overlap(starts, lists.values()), name="the theatre, by day")
    hospital.require(starts + list(lists.values()) <= _DAYS, name="all surgery is done")
    hospital.minimize(35 * starts.sum(), name="waiting for surgery")
