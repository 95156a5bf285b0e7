"""Constant-current times against relays that others wrote."""

import numpy as np
import pytest

from tests.support.bench import Bench, balanced, element


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("IEC-SI", "standard_inverse"),
        ("IEC-VI", "very_inverse"),
        ("IEC-EI", "extremely_inverse"),
        ("IEC-LTI", "long_inverse"),
    ],
)
def test_pandapowers_iec_relay(ours, theirs):
    pandapower = pytest.importorskip("pandapower")
    import pandas
    from pandapower.protection.protection_devices.ocrelay import OCRelay

    net = pandapower.create_empty_network()
    near, far = (pandapower.create_bus(net, 20, geodata=(0, place)) for place in (0, 1))
    pandapower.create_ext_grid(net, near, s_sc_max_mva=100, rx_max=0.1)
    line = pandapower.create_line(net, near, far, 2, "NAYY 4x50 SE", geodata=[(0, 0), (0, 1)])
    pandapower.create_switch(net, near, line, "l")
    relay = OCRelay(
        net, 0, "IDMT", pandas.DataFrame({"switch_id": [0], "tms": [0.15], "t_grade": [0.1]}),
        pickup_current_manual=pandas.DataFrame({"switch_id": [0], "I_s": [0.2]}), curve_type=theirs,
    )  # fmt: skip
    for amperes in (300, 900, 3700):
        net.res_switch = pandas.DataFrame({"i_ka": [amperes / 1000]})
        expected = relay.protection_function(net, "pp")["trip_melt_time_s"]
        bench = Bench(element(OQ="IMAX", PU=200, TD=0.15, adder=0.1, curve=ours)).hold(40, balanced(amperes))
        assert bench.first("TRIP") == pytest.approx(expected, abs=bench.interval)


@pytest.mark.parametrize("ohms", [30, 12, 4, 1])
def test_opendss_on_a_point_table(ohms):
    dss = pytest.importorskip("opendssdirect").NewContext()
    dss.Commands(f"""
        new circuit.feeder basekv=12.47 MVAsc3=900
        new line.main bus1=sourcebus bus2=end r1=0.1 x1=0.2 r0=0.1 x0=0.2 c1=0 c0=0
        new fault.short bus1=end phases=3 r={ohms}
        new tcc_curve.table npts=4 c_array=(1.5 3 10 25) t_array=(10 2 0.5 0.1)
        new relay.guard monitoredobj=line.main phasecurve=table phasetrip=130 tdphase=0.7 shots=1
        set controlmode=off
        solve
    """)
    dss.Circuit.SetActiveElement("line.main")
    amperes = max(dss.CktElement.CurrentsMagAng()[:6:2])
    dss.Commands("set controlmode=time")
    dss.Solution.SampleControlDevices()
    hour, seconds = dss.CtrlQueue.Queue()[1].split(",")[1:3]
    curve = "{points: [[1.5, 10], [3, 2], [10, 0.5], [25, 0.1]]}"
    bench = Bench(element(OQ="IMAX", PU=130, TD=0.7, curve=curve)).hold(10, balanced(amperes))
    assert np.isfinite(bench.first("TRIP"))
    assert bench.first("TRIP") == pytest.approx(3600 * int(hour) + float(seconds), abs=bench.interval)
