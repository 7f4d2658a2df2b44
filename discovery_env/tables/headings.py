"""Tell from the name of a column or row what it holds. All the words that we know are here."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal

from discovery_env.tables.columns import heading_key

Role = Literal["expert", "item"]


def _any_of(*lines: str) -> str:
    """Build a regex for any one of the words. An underscore stands for an optional space."""
    return "(?:" + "|".join(" ".join(lines).split()).replace("_", " ?") + ")"


_ID = _any_of("id name code no nr number label")
_UNITS = _any_of(
    "units? plots? samples? quadrats? transects? visits? checklists? occasions? traps?"
)
_EXPERTS = _any_of(
    "sites? plots? samples? stations? transects? quadrats? locations? locality localities places?",
    "experts? sources? releves? deployments? traps? subjects? assemblages? years? sitio parcela",
)
_RANKS = _any_of("domain kingdom phylum division class order family subfamily tribe genus")
_ITEMS = _any_of(
    "species sp spp taxon taxa taxonomy z?otus? asvs? features? clade items? words? genus",
    "(?:scientific|common|latin)_name representative_sequence morphospecies especes? especies?",
)
_TAXON_ID = "(?:ncbi_)?tax(?:on|onomy)?_(?:id|key) aphia_id tsn"
_MEASURES = _any_of(
    "latitude longitude lat lon lng eastings? northings? utm(?:_[xyen])? [xy]_coord(?:inate)?s?",
    "depth elevation elev altitude temperature salinity ph rainfall precipitation precip humidity",
    "conductivity moisture turbidity chlorophyll (?:dissolved_)?oxygen nitrate phosphate effort",
    "duration trap_(?:nights|days) (?:plot|sampl(?:e|ing)|collection)_(?:size|area|date|year)",
    "(?:seq|sequence|read|gene|amplicon)_len(?:gth)? pident evalue bitscore julian_da(?:y|te)",
    r"dist(?:ance)?\s(?:to|from)\s.+ canopy_(?:cover|height|openness) stand_age basal_area",
    _TAXON_ID,
    f"(?:n|no|nr|num|number)_(?:of )?(?:sampling )?{_UNITS} sampling_units",
)
_QUALIFIERS = _any_of("mean avg min max annual water soil air surface bottom decimal sampling")
_MEASURED_IN = _any_of("m cm mm km ft masl c f deg degrees dd psu ppt m2 ha min h n e s w")
_STATISTICS = _any_of("shannon simpson sd se min max minimum maximum")
_OCCASIONS = _any_of("year month week day date time season rep replicate block")
_TREATMENTS = _any_of("treatment management grazing manure fertili[sz]er")
# These may name a site or a word too, so they need more evidence than the name.
_AMBIGUOUS_WORDS = _any_of(
    "x y long alt temp slope aspect area length size weight age cover distance confidence score",
    "sal do height dbh doy julian identity bootstrap coverage",
    _TREATMENTS,
    _OCCASIONS,
    _STATISTICS,
)
_SUM = _any_of("totals? totale? totaux totaal sums? summe somme gesamt σ")
_COUNTED = _any_of("individuals? specimens reads abundances? counts? species spp taxa otus asvs")

_ROLES: dict[Role, re.Pattern[str]] = {
    "expert": re.compile(rf"(?:sampling ?)?{_EXPERTS}(?: ?{_ID})?"),
    "item": re.compile(rf"{_ITEMS}(?: ?{_ID})?"),
}
_NAMING = re.compile(
    r"(species|sp|taxon|taxa|otu|item|expert|source|site|plot|sample|station|transect|quadrat"
    r"|year|date|label|index|row|unnamed: \d+)s?|(.*[ _.])?(id|name|code|no\.?|number)"
)
_IDENTIFIER = re.compile(rf"(?:{_EXPERTS}|{_ITEMS}) ?{_ID}")
_MEASURE = re.compile(rf"(?:{_QUALIFIERS} ?)*{_MEASURES}(?: ?{_QUALIFIERS})?(?: {_MEASURED_IN})*")
_PHYSICAL_UNIT = re.compile(  # but not a bare (m) or (ha), which may be the initials of a place
    r"[(\[](?:[°º] ?[cfne]?|[cmk]m|m ?a\.?s\.?l\.?|ppm|[mμ][gs] ?/ ?(?:l|kg|cm)"
    r"|[ck]?m ?/ ?[sh])[)\]]$"
)
_AMBIGUOUS_NAME = re.compile(rf"(?:{_QUALIFIERS} ?)*{_AMBIGUOUS_WORDS}(?: {_MEASURED_IN})*")
_SHARES = _any_of("% frac fraction shares? percent percentage pct proportion rel(?:ative)?_ab\\w*")
_SHARE = re.compile(rf"{_SHARES}(?: .*)?|(?!(?:.* )?\d+ %$).* {_SHARES}")  # but not "shade 50%"
_TOTAL = re.compile(rf"(?:grand ?|row ?|column ?|col ?|sub ?)?{_SUM}")
_SUMMARY = re.compile(
    # Not any name with "sum" in it, which may be short for summer.
    rf"(?:grand |sub ?)?(?:total[es]? .+|total{_COUNTED})|.+ (?:sub ?)?total[es]?"
    rf"|{_SUM} (?:of .+|{_COUNTED})|{_COUNTED} {_SUM}"
    rf"|(?:\w+ ?)?richness(?: s)?|(?:{_COUNTED} ?)?diversity|evenness|chao ?[12]|s ?obs"
    rf"|average|mean|median|richesse.*|riqueza.*|gesamt\w+|(?:arten|individuen)zahl"
    rf"|(?:n|no|nr|num|number|all|of|observed) ?(?:of )?{_COUNTED}(?: \w+ed| present)?"
    rf"|{_COUNTED} (?:count|number)"
    r"|(?:shannon|simpson|pielou)(?: s)? (?:wiener|weaver|index|diversity|evenness|[hdj]\b).*"
)
_SUMMARY_PREFILTER = re.compile(  # a quick test that all matches of the two patterns above pass
    r"tota|sum|somme|gesamt|σ|rich|divers|even|avera|chao|shannon|simpson|pielou|count|number"
    r"|obs|mean|median|rique|zahl|^\W*(?:n|all|of)"
)
_COUNT = re.compile(_any_of("counts? abundance freq frequency individuals value"))
_POSSIBLE_SUM = re.compile(rf"{_COUNTED}|n|s|all|overall|size|freq|frequency|occurrences")
_DESCRIPTION = re.compile(
    rf"{_RANKS}|{_ITEMS}(?: ?{_ID})?|"
    + _any_of("(?:consensus_)?lineage sequence authors? authority guild", _TAXON_ID)
)
_REMARKS = re.compile(_any_of("notes? remarks? comments? description"))
_NUMBER_OF_UNITS = re.compile(
    rf"(?:n|no|nr|num|number|total) ?(?:of )?(?:sampling )?{_UNITS}|(?:sampling ?)?units|nt"
)
_UNIT_NUMBER = re.compile(rf"{_UNITS} ?(?:no|nr|number|count)")

_WORD_HEADING = re.compile(_any_of("words? terms? tokens? lemmas? query queries"))
_COMMON_WORDS = {"the", "and", "with", "that", "from", "for", "was"}
_LATIN = "(?:[a-z]{2,}(?:a|us|um|is|i|ae|ns|or|er|x|es|on)|spp?)"
_NAME_SHAPES: dict[Role, re.Pattern[str]] = {
    "expert": re.compile(rf"{_EXPERTS} ?(?:\d+|\b[a-z])\b.*|[sed]r[rs]\d{{5,}}"),
    "item": re.compile(
        rf"{_ITEMS} ?(?:\d+|\b[a-z])\b.*|[0-9a-f]{{32}}|[acgt]{{30,}}"
        r"|(?:[dk] )?(?:bacteria|archaea|fungi|eukaryota) .*|[dk] \w+ [pcofgs] .*|unassigned"
    ),
}
_BINOMIAL = re.compile(rf"[A-Z][a-z]{{2,}}[ _.]{_LATIN}(?![a-z]).*")
_DIGIT = re.compile(r"\d")
_NAMES_SAMPLED = 200
_MIN_NAMES_FOR_PATTERN = 5


def plain_words(name: str) -> str:
    """Reduce a name to lower-case words, without accents, punctuation or a unit in brackets.

    >>> plain_words("#OTU_ID"), plain_words("Élévation (m)"), plain_words("Edge (%)")
    ('otu id', 'elevation', 'edge %')
    """
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name[:200].casefold()))
    text = re.sub(r"(?<=.)[(\[][^%()\[\]]*[)\]]", " ", text).removeprefix("dwc:")
    return " ".join(re.findall(r"[^\W_]+|%", text))


def role(name: str) -> Role | None:
    """Return "expert" or "item" if a column with this heading names those, and otherwise None."""
    return next((role for role, form in _ROLES.items() if form.fullmatch(plain_words(name))), None)


def is_identifier(name: str) -> bool:
    """Return whether a name is like "Site ID". Unlike "Site", that can only head a column."""
    return _IDENTIFIER.fullmatch(plain_words(name)) is not None


def heads_names(name: str) -> bool:
    """Return whether a column with this heading holds names, even if they are numbers."""
    return _NAMING.fullmatch(heading_key(name)) is not None or is_identifier(name)


def _matcher(form: re.Pattern[str]) -> Callable[[str], bool]:
    return lambda name: form.fullmatch(plain_words(name)) is not None


may_be_metadata = _matcher(_AMBIGUOUS_NAME)
is_share = _matcher(_SHARE)
is_total = _matcher(_TOTAL)  # a plain "Total", which must equal the sum
is_summary = _matcher(_SUMMARY)  # such as "Total cover" or "Richness", which cannot be checked
is_grand_total = _matcher(  # as opposed to "Total waders", which may cover only some lines
    re.compile(rf"(?:grand )?{_SUM}(?: ?(?:(?:number|no|of) )*{_COUNTED})?|{_COUNTED} {_SUM}")
)
is_count = _matcher(_COUNT)
heads_record_counts = _matcher(
    re.compile(rf"{_COUNT.pattern}|n(?: ?(?:obs|ind)\w*)?|(?:individual|observation) ?count")
)
heads_presence = _matcher(re.compile(r"present|presence(?:\W*absence)?|detected|detection"))
may_be_sum = _matcher(_POSSIBLE_SUM)
is_statistic = _matcher(re.compile(_STATISTICS))
is_occasion = _matcher(re.compile(_OCCASIONS))
is_treatment = _matcher(re.compile(_TREATMENTS))
is_control = _matcher(re.compile(_any_of("controls? ctrl untreated")))
is_rank = _matcher(re.compile(_RANKS))
describes_items = _matcher(_DESCRIPTION)
is_remarks = _matcher(_REMARKS)
is_number_of_units = _matcher(_NUMBER_OF_UNITS)
is_unit_number = _matcher(_UNIT_NUMBER)
may_be_number_of_units = _matcher(re.compile(rf"{_UNITS}|t|n"))


def find_summaries(names: Sequence[str]) -> list[int]:
    """Return the indices of the names that stand for totals or other summaries."""
    likely = (i for i, name in enumerate(names) if _SUMMARY_PREFILTER.search(name.casefold()))
    return [i for i in likely if is_total(names[i]) or is_summary(names[i])]


def is_measure(name: str) -> bool:
    """Return whether a name is that of a measurement, such as "Depth" or "Rain (mm)"."""
    return bool(_MEASURE.fullmatch(plain_words(name)) or _PHYSICAL_UNIT.search(name.casefold()))


def are_words(title: str, names: Sequence[str]) -> bool:
    """Return whether the names are words from a text, in which case any word may be an item."""
    has_common_words = len(_COMMON_WORDS.intersection(names)) > 1
    return has_common_words or bool(_WORD_HEADING.fullmatch(plain_words(title)))


def unlike_the_rest(names: Sequence[str]) -> list[bool]:
    """Where most names are Latin binomials, or most hold a digit, return which ones do not."""
    for fits in (_is_binomial, _DIGIT.search):
        odd = [not fits(name) for name in names]
        if len(odd) - sum(odd) >= max(_MIN_NAMES_FOR_PATTERN, 2 * sum(odd)):
            return odd
    return [False] * len(names)


def share_a_form(names: Sequence[str]) -> list[bool]:
    """Return which names have the form of most: numbered alike, Latin, or codes of one length."""
    numbered = [re.sub(r"\d+", "0", name) for name in names]
    latin = [_is_binomial(name) or name for name in names]
    # Most Chinese words have the same length, and that does not make them codes.
    lengths = [len(name) if name.isascii() else name for name in names]
    for forms in (numbered, latin, lengths):
        form, times = Counter[object](forms).most_common(1)[0]
        if times >= max(_MIN_NAMES_FOR_PATTERN, 2 * len(names) / 3):
            return [each == form for each in forms]
    return [False] * len(names)


def _is_binomial(name: str) -> bool:
    cased = name.capitalize() if name.isupper() or name.islower() else name
    return _BINOMIAL.fullmatch(cased) is not None


def role_of_names(names: Sequence[str]) -> Role | None:
    """Return what most of the names look like: experts ("plot 7") or items ("Acer rubrum")."""
    some = names[:_NAMES_SAMPLED]
    for role, form in _NAME_SHAPES.items():
        if 2 * sum(form.fullmatch(plain_words(name)) is not None for name in some) > len(some):
            return role
    # Place names can look Latin, but they tend to repeat a word: "Upper river", "Zona alta".
    words = [plain_words(name).split() for name in some if _is_binomial(name)]
    varied = all(len({parts[i] for parts in words}) > 2 for i in (0, 1))
    return "item" if varied and 3 * len(words) >= 2 * len(some) else None
