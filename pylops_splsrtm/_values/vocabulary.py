"""What the names of columns, axes and arrays mean. Every reader takes its words from here."""

import re
from collections.abc import Iterable

from .labels import name_and_unit

_NUMBER = "(id|no|nr|num(ber)?s?)?"
_PLACE = "(coord(inate)?|pos(ition)?)?"
_MAP_X, _MAP_Y = "east(ing)?|utmx", "north(ing)?|utmy"
_DEPTH, _ELEVATION = f"z{_PLACE}|dep(th)?s?|tvd(ss)?|vertical", "elev(ation)?|height|alt(itude)?"
_FLOOR = "(water|seafloor|seabed|floor|waterbottom|bottom|bathymetry|wb|wd)"
_WHO = {
    "source": "source|src|sou|shot(point)?|sht|sp|s",
    "receiver": "receiver(group)?|rec|rcvr?|recv|group|grp|(geo|hydro)phone|station|stn|node|g|r",
}
_WHAT = {
    "x": "x|east(ing)?", "y": "y|north(ing)?", "z": "z", "depth": "depth|dep",
    "elevation": "elev(ation)?|height",
}  # fmt: skip
# Words that may stand anywhere in the name of a position.
_ANY = "(coord(inate)?|pos(ition)?|loc(ation)?|(below)?surface|at)*"
_SPEED = "(wave)?(vel(ocity)?|speed)"

# Patterns for plain names, as `name_and_unit` gives them. A name may have several meanings.
_WORDS = {
    # Axes
    "x": f"x{_PLACE}|dist(ance)?|lateral|horizontal|position|midpoint|(cdp|cmp)x|{_MAP_X}",
    "y": f"y{_PLACE}|(cdp|cmp)y|{_MAP_Y}",
    "z": _DEPTH,
    "elevation": _ELEVATION,
    "t": "t|times?|twtt?|twoway(travel)?time|t0",
    "angle": "lat(itude)?|lon(g|gitude)?",
    "x_number": f"(in?lines?|il|cdps?|cmps?|traces?|shotpoint|station|bin){_NUMBER}",
    "y_number": f"((cross|x)lines?|xl){_NUMBER}",
    "on_the_map": f"({'|'.join(_WHO.values())}|{_FLOOR})?({_MAP_X}|{_MAP_Y})",
    "midpoint": "(cdp|cmp)[xy]",
    # Fields of a model
    "vp": f"vp|v|v[pz]?0|vz|c|cp|p?vel(ocity)?|p{_SPEED}|vint|vrms|(int(erval)?|rms)vel(ocity)?",
    "rho": "rho|rhob|den(s|sity)?",
    "q": "qp?|quality(factor)?",
    "epsilon": "eps(ilon)?",
    "delta": "del(ta)?",
    "tilt": "tilt|theta|dip",
    "azimuth": "azi(m|muth)?|phi",
    "vs": f"vs[0hv]?|cs|(s|shear){_SPEED}|shear|vel(ocity)?s",
    "other_field": "qs|qmu|qkappa|eta|gamma|lam(bda)?|mu|poisson|vpvs|por(o|osity)|impedance|image",
    # Curves and headings of wells
    "subsea_depth": f"z{_PLACE}|tvd(ss|msl)|sstvd|subsea(depth)?",
    "vertical_depth": "tvd(r?kb|rt|df)?|(true)?verticaldepth",
    "measured_depth": "md(r?kb|rt)?|measureddepth|ahd",
    "log_depth": "dept?|depths?",
    "sonic": "dt(c|co|comp|p|4p|ln|lf)?|ac|p?sonic|p?slowness",
    "bulk_density": "rhoz|zden|denb|bulkdensity",
    "east_offset": "dx|ew|[xe]off(set)?|east(ing)?offset|eastwest",
    "north_offset": "dy|ns|[yn]off(set)?|north(ing)?offset|northsouth",
    "inclination": "incl?|inclination|s?dev|devi|hdev|deviation",
    "hole_azimuth": "azi?|azim(uth)?|hazi",
    "well_x": "x(well|loc|surf)|(well|loc|surf(ace)?)x",
    "well_y": "y(well|loc|surf)|(well|loc|surf(ace)?)y",
    # Columns of tables
    **{
        f"{who}_{what}": f"{_ANY}(({whos}){_ANY}({whats})|({whats}){_ANY}({whos})){_ANY}"
        for who, whos in _WHO.items()
        for what, whats in _WHAT.items()
    },
    "floor_x": f"{_FLOOR}(x|{_MAP_X})",
    "floor_y": f"{_FLOOR}(y|{_MAP_Y})",
    "floor_z": f"{_FLOOR}({_DEPTH})?",
    "floor_elevation": f"{_FLOOR}({_ELEVATION})",
    "shot": f"fldr|ffid|shot{_NUMBER}|(original)?fieldrecord(number)?",
    "record": f"record{_NUMBER}",
    "station": f"(sta|stat|peg|point|{'|'.join(_WHO.values())})(station)?{_NUMBER}|id|no|nr|number",
    "coordinate_scalar": "scalco|sourcegroupscalar|coordinatescalar|scalar.*allcoordinates",
    "elevation_scalar": "scalel|elevationscalar|scalar.*allelevations.*",
    "delay": "delay|fir(e|ing)time",
    "weight": "weights?|w|strength",
    "offset": "offset",
    "index": "index",
    "trace": "trace",
    "channel": f"trac[elfr].*|chan.*|(rec(eiver)?|station){_NUMBER}",
    "sample": "|unnamed0|i|k|n|no|it|index|samples?(no|nr|num(ber)?|index)?",
    "seconds": "[mun]?s|sec(onds)?",
    "amplitude": r"(a|w|amp(l|litudes?)?|values?|wavelet|signal|signature|source|pressure|shot)\d*",
    "remark": "notes?|comments?|remarks?|reason|description|status|name|label|date|file.*",
    "bookkeeping": f"|unnamed0|i|n|no|id|index|row|cdp.*|cmp.*|line|ep|ns|dt|time|source{_NUMBER}",
}
AXES = ("x", "y", "z", "elevation", "t", "angle", "x_number", "y_number")
FIELDS = ("vs", "vp", "rho", "q", "epsilon", "delta", "tilt", "azimuth", "other_field")
POSITIONS = tuple(f"{who}_{what}" for who in _WHO for what in _WHAT)


def meaning(name: str, among: Iterable[str]) -> str | None:
    """The first of these meanings that a plain name has."""
    return next((word for word in among if re.fullmatch(_WORDS[word], name)), None)


def field_of(label: str) -> str | None:
    """The field that an array is named as: by its whole name, or a word of it or of its folder."""
    leaf = label.rpartition("/")[2].lower()
    for name in (re.sub(r"[\W_]", "", leaf), name_and_unit(leaf)[0]):
        if field := meaning(name, FIELDS):
            return field
    for text in (leaf, label.lower()):
        named = {meaning(word, FIELDS) for word in re.findall("[a-z]{2,}|q", text)} - {None}
        if "vs" in named or len(named) == 1:
            return "vs" if "vs" in named else named.pop()
    return None
