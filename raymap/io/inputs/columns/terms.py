"""The quantities that several kinds of table have, so that a header means one thing in all of them."""

from raymap.io.formats.tables.columns import each_cell
from raymap.io.formats.tables.headers import Term
from raymap.scene.settings.landscape import MAX_HEIGHT_M

TEXT = Term(parse=lambda cells, _: each_cell(cells, str))
NAME = TEXT._replace(
    ranks=(
        "name site_name site_id site cell_name cell_id pole_id lamp_id street_light_id asset_id facility_id "
        "id ref osm_id object_id label nom hub hub_name hub_id id_stacji",
    )
)
STOREYS = Term(
    (
        "building:levels building_l levels num_floors floors storeys stories storeys_above_ground "
        "num_stories num_storeys n_floors floor_count no_stories nb_etages etages geschosse "
        "anzahl_geschosse plantas pisos b3_bouwlagen",
    ),
    qualifiers="number num no of total building bldg above_ground",
    hints="floors|storey|stories|levels|etage|geschoss",
    limits=(0, 200),
    zero_is_blank=True,
    fills_gaps=True,
    note="",
)

CODE_WORDS = r"\b(id|code|cd|class|classe|klasse|cat|category)\b|(?<=height)(code|class)$"
HEIGHT_STEMS = (
    "height|heigh$|hgt|hght|hauteur|hoe?he|hoogte|altura|alcada|altezza|korkeus|h[oø]e?[jy]de?|wysoko|vyska"
    "|высота|[樹树]高|^(tree|baum)?h(m|ft)?$"
)
# Altitudes, heights of something else, and remarks on a height.
_NO_HEIGHT = (
    "elev|altitud|terrain|absol|sealevel|amsl|source|accura|precis|confid|method|date|quality|datum|gelande"
    r"|(?<!above)(?<!above )ground|^min|^base|^roofheight$|^floor|^storey|\b(z|asl|msl|abs|nap|nn|nhn|ngf|alt"
    r"|min|src|std|var|arm)\b"
)
_HEIGHT_NAMES = "height hauteur hoehe höhe hoogte altura altezza korkeus wysokość высота agl"
_HEIGHT_QUALIFIERS = (
    "est estimate estimated approx measured surveyed calc calculated derived predicted lidar osm total "
    "totale agl above_ground in"
)

HEIGHT = Term(
    (_HEIGHT_NAMES, "height_roof"),
    vague="relhmax relh2 max_height height_max",
    qualifiers=f"{_HEIGHT_QUALIFIERS} building bldg",
    words="ht agl haut",
    stems=HEIGHT_STEMS,
    unless=_NO_HEIGHT,
    units="length",
    limits=(0, MAX_HEIGHT_M),
    zero_is_blank=True,
    fills_gaps=True,
    refuses_rivals=True,
    note="chosen_height_column",
)
# Without a height, the first less the second is one.
ALTITUDES = {
    key: Term((names,), vague=key.removesuffix("_m"), units="length")
    for key, names in {
        "top_m": "b3_h_70p b3_h_dak_70p h_dak_70p z_max_toit z_max roof_elevation roof_elev top_elevation "
        "top_elev roof_altitude roof_z abshmax",
        "ground_m": "b3_h_maaiveld h_maaiveld z_min_sol z_min ground_elevation ground_elev base_elevation "
        "base_elev ground_altitude ground_z abshmin",
    }.items()
}
# An antenna's height comes before that of its mast, or of anything else.
ANTENNA_HEIGHT = HEIGHT._replace(
    ranks=(
        "antenna_height ant_height antenna_ht ant_ht antenna_hgt ant_hgt acl rad_center radiation_center "
        "antenna_centerline aer_nb_alt_bas hauteur_antenne hba antennenhöhe antennenhoehe montagehöhe "
        "altura_antena altezza_antenna antennehoogte anten_yüksekliği tinggi_antena высота_подвеса "
        "высота_антенны 挂高 掛高 天线高度 天線高度 アンテナ高 空中線高 안테나높이 site_antenna_height",
        "站高 高度 空中線地上高 yükseklik tinggi",
        f"{_HEIGHT_NAMES} pole_height",
    ),
    qualifiers=f"{_HEIGHT_QUALIFIERS} tx transmit transmitter ant antenna antenne antena cell sector "
    "main lte nr 4g 5g value de del la d hub 天线 天線 小区 扇区 антенны",
    unless=f"{_NO_HEIGHT}|^receiver|^rx",
)
RECEIVER_HEIGHT = ANTENNA_HEIGHT._replace(
    ranks=("receiver_height rx_height ue_height", *ANTENNA_HEIGHT.ranks),
    qualifiers=f"{_HEIGHT_QUALIFIERS} rx receive receiver ue cpe ant antenna antenne antena angle "
    "de del la d 天线",
    unless=f"{_NO_HEIGHT}|building|bldg|clutter|tree|canopy|roof|^tx|transmit|site|tower|station|^bs",
    limits=(0, 100_000),
    zero_is_blank=False,
)
