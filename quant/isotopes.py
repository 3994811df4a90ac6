"""Masses and abundances of chlorinated and brominated ions, by pyteomics."""

import re
from typing import NamedTuple

_HALOGENS = {"Cl": (35, 37), "Br": (79, 81)}


class Isotopologue(NamedTuple):
    formula: str
    mz: float
    abundance: float


def weigh(formula: str) -> tuple[float, float]:
    """The mass of a formula such as C[13]12H4O2Cl[35]3Cl[37], and the natural abundance of its halogen isotopes."""
    from pyteomics import mass
    from pyteomics.auxiliary import PyteomicsError

    try:
        halogens = "".join(re.findall(r"(?:Cl|Br)\[\d+\]\d*", formula))
        abundance = mass.isotopic_composition_abundance(formula=halogens) if halogens else 1.0
        return float(mass.calculate_mass(formula=formula)), float(abundance)
    except (PyteomicsError, KeyError):
        raise ValueError(f'"{formula}" is not a formula. Write it like C12H4O2Cl[35]3Cl[37].') from None


def isotopologue(formula: str, name: str) -> Isotopologue:
    """`name` is M, M+2, M+4 and so on. With both halogens, it is the likeliest of the ways to reach that mass."""
    counts = {
        element: sum(int(count or 1) for count in re.findall(rf"{element}(\d*)", formula)) for element in _HALOGENS
    }
    step = re.fullmatch(r"M(?:\+(\d*[02468]))?", name.replace(" ", "").upper())
    if not step or (heavy := int(step[1] or 0) // 2) > sum(counts.values()) or re.search(r"(Cl|Br)\[", formula):
        raise ValueError(f'"{name}" is no isotopologue of "{formula}". Write them like C12H4Cl4O2, and M, M+2 or M+4.')
    ways = []
    for of_chlorine in range(max(heavy - counts["Br"], 0), min(heavy, counts["Cl"]) + 1):
        exact = re.sub(r"(Cl|Br)\d*", "", formula)
        for element, own in (("Cl", of_chlorine), ("Br", heavy - of_chlorine)):
            pairs = zip(_HALOGENS[element], (counts[element] - own, own), strict=True)
            exact += "".join(f"{element}[{number}]{count}" for number, count in pairs if count)
        ways.append(Isotopologue(exact, *weigh(exact)))
    return max(ways, key=lambda way: way.abundance)
