"""The native names of the columns, and their other titles in English, German, French and Spanish.

A *firm* title always has its meaning. A *soft* one could be a column of the user's own, so it gives way where the
table has a firm title for the same thing.

Foreign titles have one line for each language, without accents, articles or prepositions, as `fold_word` gives them.
All are soft. Those after a bar are *weak*: they could mean anything in an English table, and count only beside another
foreign title.
"""

from ....observations import COMPONENTS, LABELS, VELOCITIES

ENDS = ("station", "target", "backsight")
COVARIANCES = ("cxx", "cxy", "cxz", "cyy", "cyz", "czz")
COMPONENT_SDS = ("sd_dx", "sd_dy", "sd_dz")
COMPONENT_CORRELATIONS = ("corr_xy", "corr_xz", "corr_yz")
HEIGHTS = ("height", "ellipsoidal_height", "orthometric_height")
MAP_AXES = ("easting", "westing", "northing", "southing")
COORDINATES = ("lat", "lon", *MAP_AXES, "x", "y", "z", *HEIGHTS)
SD_AXES = (*COORDINATES, "north", "east", "up")

HORIZONTAL_ANGLES = ("direction", "angle", "azimuth", "grid_azimuth")
VERTICAL_ANGLES = ("zenith", "vertical_angle")
DISTANCES = ("distance", "horizontal_distance")
LOCAL_AXES = ("local_x", "local_y", "local_z")
READINGS = (*HORIZONTAL_ANGLES, *VERTICAL_ANGLES, *DISTANCES, "height_difference", "vertical_distance", *LOCAL_AXES)
"""The types that may each have a column in a field book."""
STAFF_READINGS = ("back_reading", "intermediate_reading", "fore_reading")
LEVEL_SUMS = ("rise", "fall", "height_difference", "reduced_level", "collimation")
"""What the booker works out from the staff readings."""

VELOCITY_COLUMNS = (*VELOCITIES, *(f"sd_{name}" for name in VELOCITIES))
POINT_COLUMNS = (
    *("id", *COORDINATES, "fix", "datum", "geoid", "xi", "eta", "gravity"),
    *(f"sd_{axis}" for axis in SD_AXES),
    *VELOCITY_COLUMNS,
)
OBSERVATION_COLUMNS = (
    *("type", *ENDS, "value", "sd", "hi", "ht", "length", "wavelength", "face", "use"),
    *(*LABELS, *COMPONENTS, *COVARIANCES, *COMPONENT_SDS, *COMPONENT_CORRELATIONS),
)
FIELD_BOOK_COLUMNS = (*READINGS, *(f"sd_{kind}" for kind in READINGS))
LEVEL_BOOK_COLUMNS = (*STAFF_READINGS, *LEVEL_SUMS, "back_distance", "fore_distance", "distance")
CORRELATION_COLUMNS = ("first", "second", "correlation")

REPEAT = " repeat"
BLOCK = " block"
"""Columns that the reading adds: which of the repeats side by side a row is, and under which ``Station:`` it stands."""
CRS = " crs"
TIME = " time"
"""The column ``crs`` once it is known to name CRSs, and the decimal years that a reader found in its file."""
ADDED_COLUMNS = (REPEAT, BLOCK, CRS, TIME)

_COMPUTED = (*LOCAL_AXES, "grid_azimuth", "vertical_distance")
SOFT_COLUMNS = (*_COMPUTED, *(f"sd_{name}" for name in _COMPUTED), *COMPONENT_SDS, *COMPONENT_CORRELATIONS)
"""Native names that an instrument also gives to what it computes from its readings."""
NOT_SPELL_CHECKED = ("use", "gravity", *SOFT_COLUMNS, *VELOCITY_COLUMNS)
"""Too many titles of the user's own resemble these, like ``user`` and ``local_id``, to call them misspelt."""

_ALL_COLUMNS = frozenset((*POINT_COLUMNS, *OBSERVATION_COLUMNS, *FIELD_BOOK_COLUMNS, *LEVEL_BOOK_COLUMNS))
NUMERIC = (_ALL_COLUMNS | {"correlation"}) - {"id", "fix", "datum", "type", "face", "use", *ENDS, *LABELS}
SD = "sd stdev stddev std_dev st_dev std sigma σ standard_deviation std_err stderr standard_error std_error"
NOTES = "note notes comment comments remark remarks desc description code name type date time extern"
"""Columns that are plainly the user's notes."""

CORRECTION_TITLES = {
    "temperature": "temperature|temp",
    "pressure": "(?:air[ _])?pressure",
    "humidity": "(?:relative[ _])?humidity",
    "prism_constant": "prism[ _]?constant",
    "pointings": "pointings",
}
"""Patterns, since these columns count only where their cells suit."""
FACE_WORDS = (
    r"i|1|f ?l|f ?1|f ?i|l|left|d|direct|cg|(?:face|lage|cara|position) ?(?:i|1|l|left)|left face",
    r"ii|2|f ?r|f ?2|f ?ii|r|right|reversed?|cd|(?:face|lage|cara|position) ?(?:ii|2|r|right)|right face",
)
TOTAL = r"(?i)(sums?|totals?|summe|somme|suma|[Σ∑])\W*"
ANTICLOCKWISE = r"(?:anti|counter)[- ]?clockwise|a?ccw|acw"

_POINT = "point point_id point_name point_no point_number pt pt_id"

POINTS = {
    "id": f"{_POINT} p pointid ptid pid name station station_id station_name stn no nr number",
    "easting": "e east eastings",
    "northing": "n north northings",
    "lat": "latitude φ",
    "lon": "longitude long lng λ",
    "height": "h elevation elev rl level altitude up",
    "ellipsoidal_height": "ellipsoid_height height_ellipsoidal ell_height h_ell",
    "orthometric_height": "height_orthometric ortho_height h_ortho",
    "fix": "fixed hold held constraint constraints",
    "geoid": "geoid_height undulation geoid_undulation geoid_separation",
    "xi": "ξ",
    "eta": "η",
}
OBSERVATIONS = {
    "type": "kind obs_type observation_type measurement_type",
    "station": "from at stn from_point from_station from_id station_id station_name occupied standpoint setup",
    "target": "to foresight fs tgt to_point to_station to_id target_id target_name target_point",
    "backsight": "bs back_sight",
    "value": "val observed measured measurement reading observed_value",
    "sd": SD,
    "hi": "ih instrument_height inst_height instr_height inst_ht instr_ht instrument_ht height_of_instrument from_dh",
    "ht": "th target_height tgt_height reflector_height prism_height rod_height target_ht tgt_ht prism_ht rod_ht "
    "refl_ht height_of_target to_dh",
    "set": "round set_no set_id round_no",
}
READING_TITLES = {
    "direction": "hz dir ha har hr hcr horizontal horizontal_reading horizontal_direction horizontal_circle hz_reading "
    "h_angle hz_angle horiz_angle hor_angle circle_reading",
    "angle": "horizontal_angle",
    "azimuth": "bearing",
    "zenith": "v va vz za z vcr zen zenith_angle zenith_distance zenith_reading vertical_reading v_angle "
    "vertical_circle v_reading",
    "vertical_angle": "elevation_angle",
    "distance": "slope slope_distance slope_dist s_dist sdist s_distance dist spatial_distance",
    "horizontal_distance": "hd h_dist hdist horizontal_dist horiz_dist",
    "height_difference": "dh delta_h height_diff level_difference",
}
TARGET_TITLES = {"target": _POINT}
"""Beside a station and readings, the point is the target."""
LEVEL_BOOK = {
    "station": OBSERVATIONS["station"],
    "target": f"{_POINT} to to_point to_station to_id",
    "back_reading": "bs b_s back backsight back_sight backsight_reading back_sight_reading bs_reading",
    "intermediate_reading": "is i_s ifs int inter intermediate intermediate_sight inter_sight intersight",
    "fore_reading": "fs f_s fore foresight fore_sight foresight_reading fore_sight_reading fs_reading",
    "height_difference": f"{READING_TITLES['height_difference']} rise_fall diff difference",
    "reduced_level": "rl r_l level elevation elev height",
    "collimation": "hi h_i hpc hoc hc height_of_collimation height_of_instrument instrument_height",
    "back_distance": "bs_distance bs_dist distance_bs dist_bs backsight_distance back_dist distance_back",
    "fore_distance": "fs_distance fs_dist distance_fs dist_fs foresight_distance fore_dist distance_fore",
    "distance": "dist length hd sight_length",
    "sd": SD,
}

SOFT_POINTS = {
    "id": "pt_no pt_name pnt point_num station_no mark benchmark bm",
    "easting": "grid_easting grid_east local_easting",
    "northing": "grid_northing grid_north local_northing",
    "height": "reduced_level",
    "ellipsoidal_height": "height_ellipsoid height_ell ellipsoidal_h ellip_height",
    "orthometric_height": "height_ortho orthometric_h height_msl height_asl elevation_msl elevation_orthometric",
    **{f"sd_{axis}": f"sd_geocentric_{axis}" for axis in "xyz"},
}
SOFT_OBSERVATIONS = {
    **{f"d{axis}": f"δ{axis} delta_{axis}" for axis in "xyz"},
    **{f"sd_d{axis}": f"sd_{axis} sigma_{axis} σ{axis} σd{axis}" for axis in "xyz"},
    "station": "sta occupied_point occupied_station occ occ_pt at_station instrument_station station_no "
    "from_pt from_stn",
    "target": "fore_sight foresight_point fs_point fs_pt sighted sighted_point target_no to_pt to_stn",
    "backsight": "backsight_point bs_point bs_pt",
    "hi": "h_i i_h height_instrument",
    "ht": "h_t t_h height_target pole_height",
}
SOFT_READINGS = {
    "direction": "hz_circle horizontal_circle_reading hz_direction",
    "angle": "angle_right included_angle angle_horizontal",
    "azimuth": "true_bearing",
    "grid_azimuth": "grid_bearing",
    "zenith": "vertical vertical_circle_reading vert_angle angle_zenith",
    "distance": "distance_slope slant_distance slope_length",
    "horizontal_distance": "distance_horizontal hz_dist hz_distance hor_dist horiz_distance "
    "horizontal_length distance_to_next distance_from_previous",
    "height_difference": "elevation_difference elev_diff diff_height δh forward_and_back",
}
SOFT_LEVEL_BOOK = {"target": "sta id name mark staff_station staff_position position location"}
LOCAL_BASELINE = {"dx": "de d_e delta_e δe", "dy": "dn d_n delta_n δn", "dz": "du d_u delta_u δu"}
"""Titles that say that a baseline is in east, north and up."""
FOREIGN_NOTES = (
    "bemerkung bemerkungen beschreibung kommentar notiz punktart punktcode datum zeit uhrzeit "
    "remarque remarques commentaire commentaires heure "
    "nota notas observaciones comentario comentarios descripcion codigo fecha hora"
)

_FOREIGN_POINT = (
    "punkt punktnummer punktnr punkt_nr punkt_id punktname pkt pktnr pkt_nr pnr",
    "matricule nom_point numero_point n_point no_point",
    "punto n_punto no_punto numero_punto nombre_punto id_punto pto vertice",
)
_FOREIGN_SD = (
    "stdabw std_abw standardabweichung",
    "ecart_type emq",
    "desviacion desviacion_estandar desviacion_tipica",
)
_FOREIGN_DIFFERENCE = (
    "hohenunterschied hohendifferenz",
    "denivelee denivele denivellation",
    "desnivel diferencia_altura",
)

FOREIGN_SD = " ".join([*_FOREIGN_SD, "mittlerer_fehler"])

FOREIGN_POINTS = {
    "id": (*_FOREIGN_POINT, "nummer", "numero nom", "nombre estacion"),
    "easting": ("rechtswert ostwert rechts ost | rw", "coordonnee_est | est", "este coordenada_este"),
    "northing": ("hochwert nordwert hoch nord | hw", "nord coordonnee_nord", "norte coordenada_norte"),
    "lat": ("breite geographische_breite", "", "latitud"),
    "lon": ("lange geographische_lange", "", "longitud"),
    "height": ("hohe", "hauteur | alt cote", "cota altura altitud elevacion"),
    "ellipsoidal_height": ("ellipsoidische_hohe ellipsoidhohe", "hauteur_ellipsoidale", "altura_elipsoidal"),
    "orthometric_height": (
        "orthometrische_hohe normalhohe hohe_nhn hohe_nn hohe_u_nhn hohe_u_nn",
        "altitude_orthometrique altitude_ngf",
        "altura_ortometrica cota_ortometrica",
    ),
    "fix": ("| fest festpunkt", "| fixe", "| fijo"),
    "geoid": ("geoidhohe geoidundulation", "ondulation", "ondulacion"),
}
FOREIGN_OBSERVATIONS = {
    "station": ("standpunkt standpkt standpunktnummer von | stand", "origine depart", "estacion desde | origen"),
    "target": (
        "zielpunkt zielpkt zielpunktnummer ziel nach | bis",
        "point_vise pt_vise visee cible vers arrivee | pv a",
        "punto_visado visado visual hasta destino objetivo",
    ),
    "backsight": ("anschluss anschlusspunkt ruckblick", "point_arriere | arriere reference", "| atras espalda"),
    "sd": _FOREIGN_SD,
    "hi": (
        "instrumentenhohe geratehohe standpunkthohe kippachshohe instr_hohe instrumenten_hohe | i",
        "hauteur_instrument hauteur_station hauteur_appareil hauteur_tourillons h_instrument h_station | hs",
        "altura_instrumento altura_instrumental altura_aparato altura_estacion alt_instrumento | ai",
    ),
    "ht": (
        "zielhohe reflektorhohe prismenhohe tafelhohe zieltafelhohe refl_hohe ziel_hohe | zh rh t",
        "hauteur_prisme hauteur_cible hauteur_voyant hauteur_reflecteur h_prisme | hp hv",
        "altura_prisma altura_mira altura_objetivo altura_jalon altura_senal alt_prisma | ap hm",
    ),
    "set": ("satz satznummer satz_nr", "| serie sequence tour", "| serie vuelta"),
    "face": ("fernrohrlage | lage", "| cercle", "| circulo cara"),
    "length": ("lange weglange", "longueur", "longitud"),
    "group": ("| gruppe", "| groupe", "| grupo"),
    "instrument": ("| gerat", "| appareil", "| instrumento"),
    "use": ("| verwenden", "| utiliser", "| usar"),
}
FOREIGN_TYPED = {
    "type": ("typ art beobachtungsart beobachtungstyp messart", "nature type_observation", "tipo tipo_observacion"),
    "value": ("wert messwert beobachtung", "valeur mesure", "valor medida lectura"),
}
FOREIGN_READINGS = {
    "direction": (
        "richtung horizontalrichtung hz_richtung hz_winkel horizontalkreis",
        "lecture_horizontale direction_horizontale lecture_hz angle_hz | ah lh",
        "direccion lectura_horizontal direccion_horizontal | ah lh",
    ),
    "angle": ("horizontalwinkel winkel brechungswinkel", "angle_horizontal", "angulo_horizontal ang_horizontal angulo"),
    "azimuth": ("azimut", "azimut", "acimut rumbo"),
    "grid_azimuth": ("richtungswinkel", "gisement", ""),
    "zenith": (
        "zenitwinkel zenitdistanz vertikalwinkel v_winkel vertikalkreis | zenit",
        "angle_zenithal distance_zenithale zenithal angle_vertical lecture_verticale angle_v | av lv",
        "angulo_cenital distancia_cenital cenital cenit angulo_vertical ang_vertical ang_cenital "
        "lectura_vertical | av lv",
    ),
    "vertical_angle": ("hohenwinkel", "angle_site", "angulo_elevacion"),
    "distance": (
        "schragstrecke schragdistanz schragentfernung raumstrecke strecke distanz entfernung",
        "distance_inclinee distance_oblique distance_pente distance_suivant_pente dist_inclinee | di dp",
        "distancia_inclinada distancia_geometrica dist_inclinada dist_geometrica distancia | di dg",
    ),
    "horizontal_distance": (
        "horizontalstrecke horizontaldistanz horizontalentfernung",
        "distance_horizontale distance_reduite dist_horizontale",
        "distancia_horizontal distancia_reducida dist_horizontal dist_reducida | dr",
    ),
    "height_difference": _FOREIGN_DIFFERENCE,
}
FOREIGN_TARGETS = {"target": _FOREIGN_POINT}
FOREIGN_LEVEL_BOOK = {
    "station": ("von standpunkt", "depart | de", "desde estacion"),
    "target": (*_FOREIGN_POINT, "nach zielpunkt", "vers arrivee point_vise | a", "hasta punto_visado"),
    "back_reading": (
        "ruckblick ruck",
        "arriere lecture_arriere visee_arriere lar",
        "atras vista_atras lectura_atras espalda",
    ),
    "intermediate_reading": (
        "zwischenblick seitblick seitenblick zwischen",
        "intermediaire lecture_intermediaire visee_intermediaire",
        "intermedia vista_intermedia lectura_intermedia",
    ),
    "fore_reading": (
        "vorblick vor",
        "avant lecture_avant visee_avant lav",
        "adelante vista_adelante lectura_adelante frente",
    ),
    "rise": ("steigen steigt", "", "sube"),
    "fall": ("fallen fallt", "", "baja"),
    "height_difference": _FOREIGN_DIFFERENCE,
    "reduced_level": ("hohe", "altitude", "cota"),
    "collimation": ("instrumentenhorizont horizont", "plan_visee", "altura_instrumento"),
    "distance": ("zielweite strecke entfernung lange", "portee longueur", "distancia longitud"),
    "sd": _FOREIGN_SD,
}

FOREIGN_TYPES = {
    "height_difference": "nivellement nivelacion",
    "baseline": "basislinie vektor ligne_base vecteur linea_base",
    "distance": "lange longueur longitud",
}
"""Words in the column ``type``, beside the titles of `FOREIGN_READINGS`."""
VAGUE_DISTANCES = frozenset(("strecke", "distanz", "entfernung", "distancia"))
"""Beside nothing but differences in height, these are the length of the levelling line."""
