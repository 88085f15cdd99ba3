"""The names of substances, for a search: the database files most of them under a formula alone."""

import re

_ELEMENT_NAMES = """
    Ag silver, Al aluminium aluminum, Ar argon, As arsenic, Au gold, B boron, Ba barium, Be beryllium,
    Bi bismuth, Br bromine, C carbon, Ca calcium, Cd cadmium, Ce cerium, Cl chlorine, Co cobalt,
    Cr chromium chrome, Cs caesium cesium, Cu copper, D deuterium, Dy dysprosium, Er erbium, Eu europium,
    F fluorine, Fe iron, Ga gallium, Gd gadolinium, Ge germanium, H hydrogen, He helium, Hf hafnium,
    Hg mercury, Ho holmium, I iodine, In indium, Ir iridium, K potassium, Kr krypton, La lanthanum,
    Li lithium, Lu lutetium, Mg magnesium, Mn manganese, Mo molybdenum, N nitrogen, Na sodium, Nb niobium,
    Ne neon, Ni nickel, O oxygen, Os osmium, P phosphorus, Pb lead, Pd palladium, Pr praseodymium,
    Pt platinum, Rb rubidium, Re rhenium, Rh rhodium, Ru ruthenium, S sulfur sulphur, Sb antimony,
    Sc scandium, Se selenium, Si silicon, Sn tin, Sr strontium, Ta tantalum, Tb terbium, Te tellurium,
    Th thorium, Ti titanium, Tl thallium, Tm thulium, V vanadium, W tungsten, Xe xenon, Y yttrium,
    Yb ytterbium, Zn zinc, Zr zirconium
"""
# The last word of a compound's name, with the elements that it stands for.
_ANION_NAMES = """
    As arsenide, B boride, Br bromide, C carbide, Cl chloride, F fluoride, H hydride, I iodide, N nitride,
    O oxide oxyde, P phosphide, S sulfide sulphide, Sb antimonide, Se selenide, Te telluride, ON oxynitride,
    AlO aluminate, BO borate, CO carbonate, FeO ferrite, GeO germanate, IO iodate, MoO molybdate,
    NbO niobate, PO phosphate, SO sulfate sulphate, SiO silicate, TaO tantalate, TiO titanate,
    VO vanadate orthovanadate, WO tungstate
"""
_COUNTING_PREFIX = re.compile("^(mono(?!x)|mon(?=ox)|di|tri|tetra?|penta?|hexa?|sesqui)(?=.*ide$|borate$)")
# Names that do not spell out the elements, by the database's name for the substance.
COMMON_NAMES = {
    "Al-ZnO": "azo",
    "Al2O3": "sapphire alumina",
    "BaB2O4": "bbo",
    "BaTiO3": "bto",
    "BN": "hbn",
    "C": "diamond graphite graphene",
    "CaCO3": "calcite",
    "CaF2": "fluorite",
    "CH3NH3PbI3": "mapbi3 mapi",
    "Cu-Zn": "brass",
    "Ge2Sb2Te5": "gst",
    "H2O": "water ice",
    "HfO2": "hafnia",
    "In2O3-SnO2": "ito",
    "KH2PO4": "kdp",
    "KTiOPO4": "ktp",
    "LiB3O5": "lbo",
    "MgO": "magnesia",
    "NaCl": "salt",
    "Ni-Fe": "permalloy",
    "SiO2": "silica fused quartz",
    "SrTiO3": "sto",
    "Ta2O5": "tantala",
    "TiO2": "titania rutile anatase",
    "Y2O3": "yttria",
    "Y3Al5O12": "yag",
    "ZrO2": "zirconia",
    "ZrO2-Y2O3": "ysz",
    "dimethyl_sulfoxide": "dmso",
    "Kapton": "polyimide",
    "poly_methyl_methacrylate": "pmma acrylic",
    "polycarbonate": "pc",
    "polydimethylsiloxane": "pdms",
    "polyethylene": "pe",
    "polyethylene_terephthalate": "pet mylar",
    "polylactic_acid": "pla",
    "polystyrene": "ps",
    "polyvinil_chloride": "pvc polyvinyl chloride",
    "polyvinyl_alcohol": "pva",
    "polyvinylpyrrolidone": "pvp",
}


def _formulas_by_word(table: str) -> dict[str, str]:
    rows = (row.split() for row in table.split(","))
    return {word: formula for formula, *words in rows for word in words}


_SYMBOLS = set(_formulas_by_word(_ELEMENT_NAMES).values())
_FORMULA_OF_WORD = _formulas_by_word(_ELEMENT_NAMES) | _formulas_by_word(_ANION_NAMES)


def elements_of_formula(formula: str) -> set[str]:
    """The elements of a formula such as "In0.53Ga0.47As" or "GaAs-InAs". It is empty for other text."""
    letters = re.sub(r"[\d.()_:-]", "", formula)
    symbols = re.findall("[A-Z][a-z]?", letters)
    return set(symbols) if "".join(symbols) == letters and set(symbols) <= _SYMBOLS else set()


def elements_of_name(name: str) -> set[str]:
    """The elements of a name such as "indium gallium arsenide". It is empty for other text."""
    words = (_COUNTING_PREFIX.sub("", word) for word in re.split(r"[\s-]+", name.casefold()))
    formulas = [_FORMULA_OF_WORD.get(word) for word in words]
    return set() if None in formulas else elements_of_formula("".join(map(str, formulas)))


def atoms_in_name(name: str) -> int | None:
    """How many atoms of its last element a name states: 2 for "silicon dioxide". None if it states none."""
    prefix = _COUNTING_PREFIX.match(name.casefold().split()[-1])
    counts = {"mo": 1, "di": 2, "tr": 3, "se": 3, "te": 4, "pe": 5, "he": 6}
    return counts[prefix[0][:2]] if prefix else None


def atoms_in_formula(formula: str) -> int:
    """How many atoms of its last element a formula has: 2 for "SiO2"."""
    return int(formula[len(formula.rstrip("0123456789")) :] or 1)
