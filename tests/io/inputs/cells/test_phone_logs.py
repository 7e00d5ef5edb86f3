import pytest

import raymap

G_NETTRACK = (
    "Longitude\tLatitude\tCellname\tNode\tCellID\tNetworkTech\tLevel\tLTERSSI\tARFCN\tPSC\n"
    + "".join(
        f"24.94\t60.17\t\t{row}\n".replace(" ", "\t")
        for row in (
            "8 81 3G -75 - 10712 58",
            "8 81 3G -24 - 10712 58",
            "17 2 4G -80 -60 1464 76",
            "7 2 4G -90 -60 1464 67",
            "7 2 4G -164 -60 1464 67",
            "7 2 4G -24 -60 1464 67",
            "9 1 5G -100 - 636666 12",
        )
    )
)


@pytest.fixture
def load(write):
    return lambda text, name="log.txt", **options: raymap.load_measurements(write(name, text), **options)


def test_technologies_are_separated_and_codes_dropped(load, counts):
    measured = load(G_NETTRACK)
    assert (measured.quantity, measured.values.tolist()) == ("rsrp_dbm", [-80, -90, -100])
    assert measured.cell.tolist() == ["17-2", "7-2", "9-1"]
    assert counts(measured).items() >= {"other_technology_samples": 2, "unmeasured_samples": 2}.items()
    assert [cell.frequency_mhz for cell in measured.identity] == [1831.4, 1831.4, 3549.99]


@pytest.mark.parametrize(
    ("technology", "quantity", "values"),
    [("LTE", "rsrp_dbm", [-80, -90]), ("5g", "rsrp_dbm", [-100]), ("3G", "power_dbm", [-75])],
)
def test_one_technology_can_be_chosen(load, technology, quantity, values):
    measured = load(G_NETTRACK, technology=technology)
    assert (measured.quantity, measured.values.tolist()) == (quantity, values)


def test_a_technology_that_is_not_there_is_named(load):
    with pytest.raises(raymap.InputError, match="no 2G rows, only 2 rows of 3G"):
        load(G_NETTRACK, technology="GSM")


def test_g_nettracks_kml(load):
    def placemark(**data):
        fields = "".join(f'<Data name="{key}"><value>{value}</value></Data>' for key, value in data.items())
        point = "<Point><coordinates>24.94,60.17,0</coordinates></Point>"
        return f"<Placemark><ExtendedData>{fields}</ExtendedData>{point}</Placemark>"

    marks = [placemark(eNB=node, CELLID=1, TECHNOLOGY="4G", RSRP=f"-8{node} dBm") for node in (1, 2)]
    marks.append(placemark(CELLID=9, TECHNOLOGY="3G", RSCP="-70 dBm"))
    measured = load(f"<kml><Document>{''.join(marks)}</Document></kml>", "log.kml")
    assert (measured.values.tolist(), measured.cell.tolist()) == ([-81, -82], ["1-1", "2-1"])


@pytest.mark.parametrize(
    "text",
    [
        "60.17,24.94,12,244,91,400,4354,-80,LTE,LTE,1464,76\n60.18,24.94,12,244,91,4,9,-60,GSM,EDGE,62,\n",
        "lat,lon,mcc,mnc,lac,cellid,psc,pci,signal,act\n60.17,24.94,244,91,4,4354,,76,-80,LTE\n"
        "60.17,24.94,244,91,4,9,3,,-60,UMTS\n",
        "SYSTEM;XCI;PCI/PSC/BSIC;ARFCN;RSSI;RSRP/RSCP;LAT;LON\n4;4354;76;1464;-51;-80;60.17;24.94\n"
        "3;9;3;10712;-51;-60;60.17;24.94\n",
        "经度,纬度,ECI,服务小区PCI,服务小区RSRP\n24.94,60.17,4354,76,-80\n24.94,60.17,4354,76,-164\n",
        "tlat,tlon,rlat,rlon,Cell Identity,PCI,Serving Cell RSRP (dBm)\n61,25,60.17,24.94,4354,76,80.0-\n",
    ],
    ids=["CellMapper", "OpenCelliD", "G-MoN", "Chinese", "typed"],
)
def test_other_logs(load, text):
    measured = load(text)
    assert (measured.quantity, measured.values.tolist()) == ("rsrp_dbm", [-80])
    assert measured.xy.tolist() == [[24.94, 60.17]]
    assert (measured.identity[0].cell_id, measured.identity[0].pci) == ("4354", 76)


def test_a_5g_level_goes_with_the_5g_cell(load):
    text = "lat,lon,ECI,PCI,EARFCN,RSRP,NR_PCI,NARFCN,NR_SS_RSRP\n60,24,4354,76,1464,-80,500,636666,-95\n"
    for technology, read in (("4G", (-80, "4354", 76, 1831.4)), ("5G", (-95, "", 500, 3549.99))):
        measured = load(text, technology=technology)
        assert (measured.values[0], *measured.identity[0][3:]) == read


def test_a_pci_needs_its_channel_only_where_it_repeats(load):
    text = "lat,lon,PCI,EARFCN,RSRP\n60,24,7,1300,-80\n60,24,8,6300,-90\n"
    assert load(text).cell.tolist() == ["7", "8"]
    assert load(text.replace(",8,", ",7,")).cell.tolist() == ["7@1815", "7@806"]


def test_a_no_break_space_makes_no_second_cell(load):
    assert set(load("lat,lon,rsrp,cell\n60,24,-80,Old\xa0Town\n60,24,-81,Old Town\n").cell) == {"Old Town"}


def test_the_dakar_log(shared):
    facts = raymap.inspect(shared / "inputs/measurements/gnettrack_dakar.txt")
    assert [facts[key] for key in ("count", "min_dbm", "median_dbm", "max_dbm")] == [394, -104, -84, -65]
    assert (facts["kind"], len(facts["cells"])) == ("measurements", 29)


@pytest.mark.parametrize("row", ["17.5-,80.5-", "(17.5),(80.5)"])
def test_an_accountants_minus_counts_in_positions_too(load, row):
    measured = load(f"lat,lon,rsrp\n14,{row}\n")
    assert (measured.xy.tolist(), measured.values.tolist()) == ([[-17.5, 14]], [-80.5])


def test_neighbours_beyond_g_nettracks_header_lose_no_sample(load):
    text = G_NETTRACK.replace("\t76\n", "\t76\t4G\t67\t-99\n")
    assert load(text).values.tolist() == [-80, -90, -100]


def test_a_frequency_that_is_an_earfcn_is_read_as_one(write):
    text = "lat;lon;Технология;Уровень, дБм;PCI;Frequency\n60;25;LTE;-80;1;{}\n60;25.1;LTE;-70;1;{}\n"
    for typed in ((1300, 6300), (1815, 806)):
        assert list(raymap.load_measurements(write("a.csv", text.format(*typed))).cell) == ["1@1815", "1@806"]


@pytest.mark.parametrize(
    "header",
    [
        "Rx Power (dBm),Active RSCP (dBm)(0)",
        "Active RSCP (dBm)(1),Active RSCP (dBm)(0)",
        "RSSI,CPICH RSCP of the best cell",
        "RSSI,RxLev (Full)",
        "Neighbor RSRP,Best RSRP (0)",
        "N1_RSRP,Serving Beam RSRP",
        "RSRP threshold,wifi_rssi",
    ],
)
def test_the_serving_cells_level_is_read_and_named(load, header):
    measured = load(f"lat,lon,{header}\n60,24,-60,-70\n")
    assert measured.values.tolist() == [-70]
    assert f"read {header.partition(',')[2]} as" in measured.notes[0].message


def test_two_levels_that_would_do_are_both_named(load):
    text = "lat,lon,ED RSSI,GW RSSI\n60,24,-110,-117\n"
    assert "of ED RSSI, GW RSSI, read ED RSSI" in load(text).notes[0].message
    assert load(text, column="GW RSSI").values.tolist() == [-117]


def test_each_technology_has_its_own_column(load):
    text = "lat,lon,RSRP,NRxRSRP,RSCP,RxLev Sub\n60,24,-90,-95,-80,-70\n"
    assert [load(text, technology=each).values[0] for each in ("4G", "3G", "2G")] == [-90, -80, -70]


@pytest.mark.parametrize(
    ("header", "codes", "kept"),
    [
        ("network_type", [13, 15, 15, 10], [0]),
        ("network_type", [4, 5, 13, 20, 19, 18], [2, 3, 4]),
        ("network_type", ["NETWORK_TYPE_HSPAP", "NETWORK_TYPE_LTE"], [1]),
        ("networkType", [13.0, 15.0], [0]),
        ("SYSTEM", [3, 4, 5], [1, 2]),
    ],
)
def test_androids_network_types(load, header, codes, kept):
    rows = "".join(f"60,24,{code},{-80 - place}\n" for place, code in enumerate(codes))
    measured = load(f"lat,lon,{header},signal\n{rows}")
    assert (measured.quantity, measured.values.tolist()) == ("rsrp_dbm", [-80 - place for place in kept])


def test_a_logs_band_settles_gsms_channel(load):
    measured = load("lat,lon,Tech,ARFCN,Band,CellID,RxLev\n60,24,GSM,661,1900,7,-70\n")
    assert measured.identity[0].frequency_mhz == 1960


def test_any_column_of_a_log_can_be_named(load):
    columns = {"lat": "N", "lon": "O", "pci": "Code", "earfcn": "K", "rsrp_dbm": "P"}
    measured = load("N,O,Code,K,P\n60,24,7,1300,-80\n", columns=columns)
    assert (measured.values[0], measured.identity[0].pci, measured.identity[0].frequency_mhz) == (
        -80,
        7,
        1815,
    )


def test_cdma_has_no_rsrp(load):
    assert load("lat,lon,network_type,signal\n60,24,4,-80\n").quantity == "power_dbm"


def test_a_cell_sheets_statistics_make_it_no_log(write):
    text = "lat,lon,Azimuth,PCI,qRxLevMin,UL RSSI (dBm),Cell Power\n60,24,120,7,-128,-110,40W\n"
    assert raymap.inspect(write("a.csv", text))["kind"] == "sites"
