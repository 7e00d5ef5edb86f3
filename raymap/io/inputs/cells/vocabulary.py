"""What operators, regulators, planning tools and phone apps call their columns."""

from functools import partial
from math import inf

from raymap.io.formats.tables.headers import Term
from raymap.io.inputs.cells import values
from raymap.io.inputs.columns.terms import ANTENNA_HEIGHT, TEXT
from raymap.scene.measurements import Quantity


def _beside_power(name: str) -> str:
    """`EIRP Power`, `Leistung ERP` and the like."""
    words = ("power", "leistung", "sendeleistung", "puissance", "potencia", "potenza", "vermogen", "moc")
    return " ".join(f"{name}_{word} {word}_{name}" for word in words)


def _qualified(terms: dict[str, Term], qualifiers: str) -> dict[str, Term]:
    return {key: term._replace(qualifiers=qualifiers) for key, term in terms.items()}


_SHEET_QUALIFIERS = (
    "tx transmit transmitter ant antenna antenne antennen antena antenn cell sector site dl downlink main "
    "gsm umts lte nr 4g 5g angle value in de del la d 天线 天線 小区 扇区 下行 антенны антенна угол"
)
_LOG_QUALIFIERS = (
    "serving serv cell pcell primary lte nr 4g 5g ss ssb ue dl downlink best top 1 1st scan scanner avg "
    "average mean measured value active 0 full sub server pcc gsm umts wcdma cpich "
    "服务小区 主服务小区 主小区 下行"
)

_TECHNOLOGY = Term(
    (
        "technology tech network_tech rat act radio_type net_type network_type access_technology system "
        "data_network_type technologie tecnologia технология стандарт 网络制式 网络类型",
        "network_mode",
    ),
    vague="sys radio type trans_type generation standard mode network 制式",
    parse=values.technologies_in,
)
_CHANNELS = {
    "earfcn": Term(("earfcn earfcn_dl e_arfcn",)),
    "nr_arfcn": Term(("nr_arfcn narfcn", "ssb_arfcn arfcn_ssb ssb频点")),
    "uarfcn": Term(("uarfcn",)),
    "arfcn": Term(
        ("arfcn xarfcn bcch 频点 频点号 頻點 中心频点号",),
        vague="channel channel_number ch canal kanal канал",
        hints="arfcn|频点",
    ),
}
_CELL_NAME = Term(
    (
        "cell_name sector_name eutran_cell_fdd eutran_cell_tdd nr_cell_du zellname nom_cellule "
        "nombre_celda nome_celula имя_соты имя_сектора 小区名称 小区名 小区中文名 セル名",
    ),
    vague="transmitter cell",
    parse=values.identities_in,
)
_IDENTITY = {
    "node_id": Term(
        ("enodeb_id enb_id gnodeb_id gnb_id xnb_id node_id enodeb enb gnodeb gnb 基站id 基站标识 基站号",),
        vague="node node_id_nid",
        parse=values.identities_in,
    ),
    "cell_id": Term(
        ("local_cid cell_id cid ci 小区id 小区标识 小区号", "local_cell_id lcid lcr_id cid_bid"),
        vague="cell",
        parse=values.identities_in,
    ),
    # The node and the cell in one.
    "eci": Term(
        ("eci nci xci e_cell_id cell_identity raw_cell_id long_cell_id long_cid", "ecgi ncgi"),
        parse=values.identities_in,
    ),
    "pci": Term(
        (
            "pci physical_cell_id physical_cell_identity phys_cell_id phy_cell_id physical_id psc_pci "
            "physical_layer_cell_id pci_psc pci_psc_bsic 物理小区标识 物理小区id 物理小区识别码",
            "psc",
        )
    ),
}

_RADIO = {
    "azimuth_deg": Term(
        (
            "azimuth azimut azimute azimutes azim azymut acimut aer_nb_azimut hauptstrahlrichtung "
            "hoofdstraalrichting азимут 方位角 方向角 방위각",
        ),
        vague="bearing az azi boresight direction dir orientation heading richtung ausrichtung orientacion "
        "orientamento hsr 方位",
        hints="azim|bearing",
        units="angle",
    ),
    "tilt_deg": Term(
        (
            "mechanical_tilt mechanical_downtilt mech_tilt mech_downtilt m_tilt m_downtilt tilt_m tilt_mech "
            "tilt_mechanical downtilt_mechanical mdt tilt_mécanique tilt_méca tilt_mecánico tilt_meccanico "
            "inclinación_mecánica mechanischer_tilt mechanische_absenkung механический_наклон "
            "downtilt_mech downtilt_mechanisch tilt_mechanisch tilt_mechaniczny "
            "механический_тилт 机械下倾角 机械下倾 机械倾角 機械下傾角 機械チルト",
            "tilt downtilt",
        ),
        vague="mt inclinaison inclinación inclinação neigung absenkung наклон наклона 倾角 俯仰角 チルト "
        "チルト角 틸트 pochylenie",
        hints="(?<!electrical)(?<!electrical )(?<!electricaldown)(?<!electrical down)tilt|倾角",
        units="angle",
    ),
    "electrical_tilt_deg": Term(
        (
            "electrical_tilt electrical_downtilt electric_tilt elec_tilt elec_downtilt e_tilt e_downtilt "
            "tilt_e tilt_el tilt_elec tilt_electrical downtilt_electrical edt ret_tilt tilt_électrique "
            "tilt_eléctrico tilt_elétrico tilt_elettrico inclinación_eléctrica elektrischer_tilt "
            "elektrische_absenkung электрический_наклон электрический_тилт 电下倾角 电子下倾角 电调下倾角 "
            "downtilt_elec downtilt_elektrisch tilt_elektrisch tilt_elektryczny "
            "电下倾 电子下倾 电子倾角 电倾角 電子下傾角 電気チルト",
        ),
        vague="et ret elektr_tilt el_tilt 内置下倾角 内置倾角",
        hints="electrical(tilt|down)",
        units="angle",
    ),
    "total_tilt_deg": Term(
        (
            "total_tilt total_downtilt tilt_total sum_tilt gesamttilt суммарный_наклон 总下倾角 总下倾 "
            "总倾角",
            "下倾角 下傾角",
        ),
        units="angle",
    ),
    "uptilt_deg": Term(("uptilt elevation_angle elev_angle angulo_elevacao",), units="angle"),
    "gain_dbi": Term(
        (
            "antenna_gain ant_gain antennengewinn ganancia ganho guadagno усиление коэффициент_усиления "
            "增益 利得",
        ),
        vague="gain gewinn ку zysk",
        hints="gain",
        units="gain",
    ),
    "horizontal_beamwidth_deg": Term(
        (
            "horizontal_beamwidth horiz_beamwidth hor_beamwidth h_beamwidth azimuth_beamwidth az_beamwidth "
            "beamwidth_h beamwidth_horizontal hbw h_hpbw ouverture_horizontale apertura_horizontal "
            "horizontaler_öffnungswinkel angulo_meia_potencia 水平半功率角 水平波瓣宽度 水平波束宽度 "
            "水平波瓣角",
        ),
        vague="beamwidth hpbw ouverture öffnungswinkel ширина_луча 波瓣宽度 半功率角",
        units="angle",
    ),
    "vertical_beamwidth_deg": Term(
        (
            "vertical_beamwidth vert_beamwidth ver_beamwidth v_beamwidth elevation_beamwidth el_beamwidth "
            "beamwidth_v beamwidth_vertical vbw v_hpbw ouverture_verticale apertura_vertical "
            "vertikaler_öffnungswinkel 垂直半功率角 垂直波瓣宽度 垂直波束宽度 垂直波瓣角",
        ),
        units="angle",
    ),
    "front_to_back_db": Term(("front_to_back front_to_back_ratio 前后比",), units="loss"),
    "power_dbm": Term(
        (
            "tx_power transmit_power transmitter_power transmission_power tx_pwr conducted_power cell_power "
            "carrier_power pa_power ptx sendeleistung puissance_émission potencia_transmisión "
            "potencia_transmissor potenza_trasmessa мощность_передатчика 发射功率 小区功率 發射功率 送信電力 "
            "空中線電力",
            "max_tx_power max_transmit_power maximum_transmission_power 最大发射功率",
        ),
        vague="power pwr output_power total_power puissance leistung potencia potenza vermogen moc güç "
        "мощность 功率 출력 max_power",
        hints="power|pwr|功率",
        units="power",
    ),
    "eirp_dbm": Term(
        (
            f"eirp pire radiated_power эиим 等效全向辐射功率 {_beside_power('eirp')} {_beside_power('pire')}",
            "max_eirp peak_eirp",
        ),
        hints="eirp",
        units="power",
    ),
    "erp_dbm": Term(
        (f"effective_radiated_power 有效辐射功率 {_beside_power('erp')}",),
        vague="erp max_erp",
        units="power",
    ),
    # In one resource element.
    "rs_power_dbm": Term(
        (
            "rs_power reference_signal_power reference_signal_pwr ref_signal_power crs_power rs_epre "
            "rs_epre_per_port epre sss_epre ssb_power ss_pbch_block_power power_per_re 参考信号功率 rs功率 "
            "ssb功率",
        ),
        units="power",
    ),
    "feeder_loss_db": Term(
        ("feeder_loss cable_loss line_loss transmission_loss transmission_losses 馈线损耗",), units="loss"
    ),
    "frequency_mhz": Term(
        (
            "frequency freq centre_frequency center_frequency centre_freq center_freq carrier_frequency "
            "carrier_freq fréquence frequenz frecuencia frequência frequenza frequentie frekans frekuensi "
            "częstotliwość частота 频率 中心频率 頻率 周波数 주파수",
            "中心频点",
        ),
        vague="fc",
        hints="freq|频率",
        sizes=((100, "ghz"), (100_001, "mhz"), (1e8, "khz"), (inf, "hz")),
        units="frequency",
    ),
    **_CHANNELS,
    "band": Term(
        (
            "band bands 频段号",
            "frequency_band freq_band band_number band_indicator freq_band_indicator operating_band "
            "emr_lb_systeme bande_de_fréquence frequenzband banda_de_frecuencia диапазон 频段 频带 頻段 "
            "周波数帯",
        ),
        vague="bande banda pasmo",
        parse=values.bands_in,
        units="frequency",
    ),
    "bandwidth_mhz": Term(
        (
            "bandwidth channel_bandwidth channel_width carrier_bandwidth channel_bw carrier_bw bandbreite "
            "ch_bw bs_channel_bw "
            "largeur_de_bande ancho_de_banda largura_de_banda larghezza_di_banda ширина_полосы ширина_канала "
            "带宽 系统带宽 頻寬 帯域幅 대역폭",
        ),
        vague="bw полоса",
        hints="bandwidth",
        sizes=((1000, "mhz"), (1e6, "khz"), (inf, "hz")),
        units="frequency",
    ),
    "technology": _TECHNOLOGY,
    **_IDENTITY,
    "polarisation": Term(
        ("polarisation polarization polarización polarização поляризация 极化方式",),
        parse=partial(values.words_in, values.POLARISATIONS),
    ),
}
# The keys of `[sites] columns`. Any other key of a transmitter is known by its own name alone.
SHEET = {
    "height_m": ANTENNA_HEIGHT,
    "cell_name": _CELL_NAME,
    **_qualified(_RADIO, _SHEET_QUALIFIERS),
    "antenna": TEXT._replace(ranks=("antenna antenna_file", "pattern_file antenna_pattern")),
    "cost": Term(("cost", "price", "capex"), parse=values.costs_in),
    "fixed": Term(("fixed existing",), parse=partial(values.words_in, values.YES_OR_NO)),
    "mirror_pattern": Term(parse=partial(values.words_in, values.YES_OR_NO)),
}
# Keys that say the same thing in different ways, best first.
POWER_KEYS = ("power_dbm", "eirp_dbm", "erp_dbm", "rs_power_dbm")
CHANNEL_TECHNOLOGIES = {"earfcn": "4G", "nr_arfcn": "5G", "uarfcn": "3G", "arfcn": ""}
FREQUENCY_KEYS = ("frequency_mhz", *CHANNEL_TECHNOLOGIES)
TILT_KEYS = ("tilt_deg", "uptilt_deg", "total_tilt_deg")
# Ofcom's list is known by columns of its own. Its power is radiated.
OFCOM_MARKS, OFCOM_EIRP = ("sitengr", "maxpwrdbw"), "powerdbw"
# In the name of a file or of a column, these mark a list of street lamps.
LAMP_WORDS = (
    "lamp|light|luminai|lumen|lantern|wattage|leuchte|latern|eclairage|candelabre|alumbrado|farola|illumina"
    "|valaisin|verlichting|路灯"
)

# Levels of other cells, and settings or statistics that are called after a level.
_LEVEL = Term(
    qualifiers=_LOG_QUALIFIERS,
    unless=r"neigh|nbr|ncell|detected|monitored|scell|邻|^n([bc]?\d|rx)|\b(n[bc]?\d*|tx|min|max|std|diff|delta)\b|thres"
    "|offset|target|limit|levmin|sensitiv|hyst|noise|interf|count|percent",
    units="level",
)
# By quantity, in order of preference. Outside the limits lie codes for no reading: -200, 99, 2147483647.
LEVELS: dict[Quantity, Term] = {
    "rsrp_dbm": _LEVEL._replace(ranks=("rsrp",), stems="rsrp(?!rscp)", limits=(-200, 20)),
    "path_gain_db": _LEVEL._replace(ranks=("path_gain",), stems="pathgain", units="loss", limits=(-300, 0)),
    "path_loss_db": Term(
        ("path_loss pl",), stems="pathloss", unless=_LEVEL.unless, units="loss", limits=(0, 300)
    ),
    "power_dbm": _LEVEL._replace(
        ranks=("rx_power", "received_power", "rx_level", "signal_strength", "rssi", "rss"),
        stems="^power(dbm)?$|rssi|rxp(ower|wr)|received(power|signal|level)|signalstrength",
        limits=(-200, 20),
    ),
}
# On 3G and 2G, the power of one cell. It comes before that of the whole carrier.
CELL_POWER = _LEVEL._replace(ranks=("rscp", "rx_lev"), stems="rscp|rxlev")
# The level that goes with each row's technology: RSRP on 4G and 5G, RSCP on 3G, RxLev on 2G.
SERVING_LEVEL = _LEVEL._replace(
    ranks=("rsrp_rscp level signal signal_strength signal_level dbm pegel niveau nivel livello уровень 电平",)
)
# The keys of a log's `columns`.
LOG: dict[str, Term] = {
    "cell_name": _CELL_NAME,
    **_qualified(
        {key: _RADIO[key] for key in ("frequency_mhz", "band", *_CHANNELS, *_IDENTITY)},
        _LOG_QUALIFIERS,
    ),
    "technology": _TECHNOLOGY._replace(
        qualifiers=_LOG_QUALIFIERS, parse=partial(values.technologies_in, of_phone=True)
    ),
    **{str(quantity): term for quantity, term in LEVELS.items()},
}
# Where a log names each sample's transmitter, best first. The first two must match the scene.
OWN_CELL_NAMES = ("cell", "transmitter")
CELL_LABEL = Term(("cell transmitter cell_name tx tx_name tx_id sector cell_id pci site site_name site_id",))
