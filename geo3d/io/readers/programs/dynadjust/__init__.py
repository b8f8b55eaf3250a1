"""DynAdjust's stations, measurements and geoid values, as DNA text or as DynaML."""

from ..._file import InputFile
from ..._job import Format, Job
from ..._records import Records, Source
from ..._xml import root_tag
from ._dna import is_dna, read_dna
from ._dynaml import ROOT, read_dynaml
from ._model import Survey
from ._tables import add_measurements, add_stations


def _read(files: list[InputFile], job: Job) -> Source:
    survey, records = Survey(), Records()
    for file in files:
        (read_dynaml if root_tag(file) else read_dna)(file, survey, records)
    records.problems.raise_any()
    # DynAdjust does not scale covariances, and its loose weights on free stations leave no defect.
    settings = {"angle_unit": "dms", "scale": "apriori", "datum": "free"} | add_stations(survey, records, job)
    records.problems.raise_any()
    add_measurements(survey, records)
    return records.source(settings)


DYNADJUST = Format(
    "DynAdjust's DNA or DynaML", lambda file: is_dna(file) or root_tag(file) == ROOT, _read, (".stn", ".msr", ".geo")
)
