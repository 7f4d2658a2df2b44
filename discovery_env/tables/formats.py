"""Recognise the files of well-known programs and databases by their headings."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from discovery_env.tables.cells import TOP_ROWS, Cells, Chunk
from discovery_env.tables.headings import heads_record_counts, may_be_metadata, plain_words, role
from discovery_env.tables.values import is_number, magnitude


@dataclass(frozen=True)
class ExportFormat:
    """A database's export, with one record a row. Each tuple lists the best column first."""

    name: str
    signature: tuple[str, ...]  # one of these headings, and an item column, identify it
    expert: tuple[str, ...]
    item: tuple[str, ...]
    count: tuple[str, ...] = ()
    unit: tuple[str, ...] = ()


@dataclass(frozen=True)
class MatrixFormat:
    """A wide table that a program writes."""

    name: str
    signature: tuple[str, ...]  # these headings identify it, and the first has the rows' names
    not_counts: tuple[str, ...]
    experts: str = "columns"
    version: str | None = None  # a column that tells apart several tables in one file


EXPORT_FORMATS = (
    ExportFormat(
        "a GBIF or Darwin Core export",
        signature=("gbifID", "occurrenceID", "basisOfRecord", "occurrenceStatus"),
        expert=("locationID", "locality", "county", "stateProvince", "countryCode", "datasetKey"),
        item=("species", "scientificName"),
        count=("individualCount",),
        unit=("eventID",),
    ),
    ExportFormat(
        "an eBird export",
        signature=("Submission ID", "SAMPLING EVENT IDENTIFIER", "GLOBAL UNIQUE IDENTIFIER"),
        expert=("Location", "LOCALITY", "Location ID", "LOCALITY ID", "County"),
        item=("Common Name", "Scientific Name"),
        count=("Count", "OBSERVATION COUNT"),
        unit=("Submission ID", "SAMPLING EVENT IDENTIFIER"),
    ),
    ExportFormat(
        "an iNaturalist export",
        signature=("observed_on", "quality_grade", "iconic_taxon_name"),
        expert=("place_county_name", "place_state_name", "place_guess", "user_login"),
        item=("taxon_species_name", "scientific_name"),
    ),
    ExportFormat(
        "a Camtrap DP table of observations",
        signature=("observationType", "deploymentID"),
        expert=("deploymentID",),
        item=("scientificName",),
        count=("count",),
    ),
)
_BRACKEN = "taxonomy_id", "taxonomy_lvl", "kraken_assigned_reads", "added_reads"
_METAPHLAN = "NCBI_tax_id", "clade_taxid", "coverage", "additional_species"
_GENE = "Chr", "Start", "End", "Strand", "Length"
MATRIX_FORMATS = (
    MatrixFormat(
        "mothur's shared file", ("Group", "label", "numOtus"), ("numOtus",), "rows", "label"
    ),
    MatrixFormat("Bracken's table", ("name", "taxonomy_id", "taxonomy_lvl"), _BRACKEN),
    MatrixFormat("MetaPhlAn's profile", ("clade_name", "relative_abundance"), _METAPHLAN),
    MatrixFormat("featureCounts' table", ("Geneid", *_GENE), _GENE),
)
_WIDEST_EXPORT = 400  # columns; a full Darwin Core archive has over 200
STATUS_COLUMN, ABSENT = "occurrenceStatus", {"absent", "notdetected"}  # Darwin Core's
LEVEL_COLUMN = "observationLevel"  # Camtrap DP's: "event", or "media" for each picture of one
_KRAKEN_ROW = re.compile(r"\d+\.\d\d(\t\d+){2,4}\t[URDKPCOFGS-]\d*\t\d+\t.+")
_TAX_SUMMARY = ["taxlevel", "rankid", "taxon", "daughterlevels"]
_MIN_FREQUENCIES, _MAX_TITLE_ROWS = 4, 4  # rows of numbers, and other rows above them
PRESENT = {"x", "+"}  # counts that mean "at least one"; eBird writes X


def compact_key(name: str) -> str:
    """Return a form of a heading that ignores letter case, accents, spaces and punctuation."""
    return plain_words(name).replace(" ", "")


def matrix_format(header: Sequence[str]) -> MatrixFormat | None:
    keys = set(map(compact_key, header[:TOP_ROWS]))
    fitting = (f for f in MATRIX_FORMATS if keys.issuperset(map(compact_key, f.signature)))
    return next(fitting, None)


def export_format(header: Sequence[str]) -> ExportFormat | None:
    keys = set(map(compact_key, header[:_WIDEST_EXPORT]))
    for known in EXPORT_FORMATS:
        if keys.intersection(map(compact_key, known.signature)) and keys.intersection(
            map(compact_key, known.item)
        ):
            return known
    return None


def refuse_rank_report(top: Chunk) -> None:
    """Refuse a taxonomic report that counts each read again at every rank."""
    first = [cell.strip() for cell in top[0][:TOP_ROWS]] if top else []
    if _KRAKEN_ROW.fullmatch("\t".join(first)):
        name, fix = "a Kraken report", "Bracken's table, or the output of kreport2mpa.py"
    elif list(map(compact_key, first[: len(_TAX_SUMMARY)])) == _TAX_SUMMARY:
        name, fix = "mothur's tax.summary", "the .shared file"
    else:
        return
    raise ValueError(f"this is {name}, which counts each read again at every rank; give {fix}")


def check_frequency_counts(cells: Cells, *, may_refuse: bool) -> None:
    """Refuse a table of how many items were seen once, twice and so on, or warn if it may be one.

    Its first column rises from 1 or 2, and its second falls. Ranks and their counts look the same,
    except that ranks have no gaps. R may add a column of row numbers. The rows may be in reverse.
    """
    rows = [row for line in cells.peek() if (row := list(filter(None, map(str.strip, line))))]
    pairs = [row[-2:] for row in rows if len(row) in (2, 3) and all(map(is_number, row))]
    above = rows[: len(rows) - len(pairs)]
    if len(pairs) < _MIN_FREQUENCIES or len(above) > _MAX_TITLE_ROWS:
        return
    numbers = np.array([list(map(magnitude, pair)) for pair in pairs])
    numbers = numbers[::-1] if numbers[0, 0] > numbers[-1, 0] else numbers
    times, items = numbers[numbers[:, 1] > 0].T
    labelled = any(len(row) > 1 and role(row[0]) for row in above)
    if labelled or len(set(items)) < 2 or times[0] not in (1, 2) or np.diff(times).min() <= 0:
        return
    # Without a trend, the correlation would be within about 2 / sqrt(n) of 0.
    if np.corrcoef(np.log([times, items]))[0, 1] < -max(0.5, 1.9 / len(times) ** 0.5):
        message = (
            "this looks like frequency counts (how many items were seen once, twice and so on), "
            "as breakaway and preseq take them. If so, write one row for each item, with its "
            "count. If the first column names the items, give it the heading 'item'"
        )
        if may_refuse and np.diff(times).max() > 1:
            raise ValueError(f"{message}, or set row_labels=True (--row-labels)")
        cells.warnings.append(message)


def refuse_export(top: Chunk) -> None:
    """Refuse a known export that was given without flags, and suggest the flags that fit it.

    We do not apply them, because only the user can say which column holds the experts.
    """
    filled = [sum(map(bool, row)) for row in top[:TOP_ROWS]]
    at = filled.index(max(filled)) if filled else None
    if at is None or (known := export_format(header := top[at])) is None:
        return
    purposes = known.expert, known.item, known.count, known.unit
    expert, item, count, unit = (_pick_column(header, names, top[at + 1 :]) for names in purposes)
    units = f"To draw whole visits, add {_flags(unit=unit)} to these. " if unit else ""
    raise ValueError(
        f"this is {known.name}, with one record a row, so name its expert_column and "
        f"item_column. {units}Try: {_flags(expert=expert, item=item, count=count)}"
    )


def _pick_column(header: list[str], names: Sequence[str], body: Chunk) -> str | None:
    """Return the first of the columns that is at least half filled, or else the fullest."""
    place = {compact_key(name): j for j, name in enumerate(header)}
    choices = [place[key] for key in map(compact_key, names) if key in place]

    def filled(j: int) -> float:
        return min(sum(bool(row[j].strip()) for row in body if j < len(row)), len(body) / 2)

    return header[max(choices, key=filled)].strip() if choices else None


def long_hint(header: Sequence[str] = (), numbers: str | None = None) -> str:
    """Return a sentence for an error message that suggests the flags for reading a long table."""
    # Take the first column of each role, but "year" only if no other names the experts.
    ranked = sorted(header[:TOP_ROWS], key=lambda name: plain_words(name) == "year")
    roles = {role(name): name for name in reversed(ranked)}
    numbers = None if not numbers or role(numbers) or may_be_metadata(numbers) else numbers
    count = next(filter(heads_record_counts, ranked), numbers)
    flags = "--expert-column, --item-column"
    if "item" in roles and ("expert" in roles or count):
        flags = _flags(expert=roles.get("expert"), item=roles["item"], count=count)
    how = f"with expert_column and item_column ({flags})"
    return f" If each row is one record, name the columns {how}."


def _flags(**columns: str | None) -> str:
    return " ".join(f"--{use}-column {shlex.quote(name)}" for use, name in columns.items() if name)
