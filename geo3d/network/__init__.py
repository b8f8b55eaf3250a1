"""The checked input: points, observations, weights and settings."""

from .._columns import label, labels, texts
from ..observations import COMPONENTS, Observations, Use
from ._carrying import prior_velocities, shifted_points, with_epoch
from ._contents import (
    ORTHOMETRIC_STAND_IN,
    Contents,
    as_texts,
    extended,
    labelled,
    migrated,
    refuse_foreign_attributes,
    user_variables,
    without_user_variables,
)
from ._correlations import MAX_CLUSTER_ROWS, Chain, Correlations
from ._drift import MAX_QUIET_YEARS, describe_drift
from ._instrument_errors import centred_rows, centring_errors, set_ups
from ._misreadings import likely_misreadings
from ._network import Network
from ._points import Points, Site, System, no_such_point
from ._selectors import Selectors, file_of_lines, no_match
from ._storage import FORMAT_VERSION, as_network, check_format, input_variables, stored_network
from ._times import DATE_TITLES, as_decimal_year, date_title, dates_of, day_names, points_move, year_of
from .settings import (
    CORRECTIONS,
    NO_UNIT,
    UNITS,
    Alarm,
    FileEntry,
    FileSettings,
    Instrument,
    NetworkArguments,
    ReadArguments,
    Settings,
    SettingsArguments,
    Titles,
    lists_settings,
)
from .tables._assemble import unknown_point
from .tables._point_table import parse_fix_cell, with_fix_cells
from .tables._table import Table, clean_text
from .tables._writing import baseline_rows
from .tables.header._native_names import with_native_names
from .tables.header._vocabulary import COVARIANCES, NUMERIC
