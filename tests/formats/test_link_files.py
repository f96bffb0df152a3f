import math

import pytest
from pytest import approx

from cmdp_lp import InputError
from cmdp_lp.formats import Scenario, read_errors
from tests.support import MODELS

G = (0.5, 0.25, 0.125)
BY_SNR = (
    "SNR;MCS;err0;trials0;err1;trials1;err2;trials2;dci_err\n-1;9;800;800;0;0;0;0;0\n3,5;9;400;800;100;400;10;80;0\n"
)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("attempt,error\n1,0.5\n2,0.25\n3,0.125\n", {}),
        ("Round,Error (%)\n2,12.5\n0,50\n1,25\n", {}),
        ("error\n50%\n25%\n12.5%\n", {}),
        ("BLER against attempts\n\nAttempt;Residual BLER\n1;0,5\n2;0,125\n3;0,015625\n".encode("utf-16"), {}),
        ("attempt,bler\n1,0.5\n2,0.125\n3,0.015625\n", {"errors_are": "cumulative"}),
        ("attempt,bler\n1,0.5\n2,0.25\n3,0.125\n", {"errors_are": "conditional"}),
        ("round;errors;trials;bler\n0;2.000;4.000;0,5\n1;500;2.000;0,25\n2;50;400;0,125\n", {}),
        ("attempt,error\n1,2000/4000\n2,500/2000\n3,50/400\n", {}),
        ("round,errors,trials\n0,3200,6400\n1,800,6400\n2,100,6400\n", {"errors_are": "cumulative"}),
        (BY_SNR, {"snr": 3.5}),
        ("attempt,residual_bler_pct\n1,50\n2,12.5\n3,1.5625\n", {}),
        ("attempt,cumulative errors,trials\n1,3200,6400\n2,800,6400\n3,100,6400\n", {}),
        ("snr,bler_tx1,bler_tx2,bler_tx3\n0,0.5,0.25,0.125\n", {"errors_are": "conditional"}),
        ("snr_db,attempt,error\n0,1,1\n1,1,0.5\n1,2,0.25\n1,3,0.125\n", {"snr": 1}),
    ],
)
def test_every_form_gives_the_same_errors(write, text, options):
    table = read_errors(write(text), **options)
    assert (table.errors, table.warnings) == (approx(G), ())


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("attempt,bler\n1,0.5\n2,0.25\n", {}, "--errors-are cumulative"),
        ("attempt,bler,residual_ber\n1,0.5,0.04\n2,0.1,0.001\n", {}, "'bler' could be conditional"),
        ("attempt,bler,cum_throughput\n1,0.5,0.5\n2,0.2,0.4\n", {}, "'bler' could be conditional"),
        ("attempt,conditional_success\n1,0.9\n2,0.8\n", {}, "no header"),
        ("attempt,bit_error_rate\n1,0.1\n", {"errors_are": "conditional"}, "no header"),
        ("mcs,errors,trials\n1,50,100\n2,10,50\n", {}, "add a column attempt"),
        ("mcs,attempt,error\n1,1,0.5\n1,2,0.1\n2,1,0.6\n2,2,0.2\n", {}, "once for each mcs"),
        ("attempt,residual_bler\n1,0.5\n2,0.25\n", {"errors_are": "conditional"}, "says that it is cumulative"),
        ("attempt,residual_bler\n1,0.5\n2,0.6\n", {}, "line 3: .*cannot rise"),
        ("attempt,error\n1,0.5\n3,0.2\n", {}, "numbered 1, 3"),
        ("attempt,error\n1,0.5\n1,0.2\n", {}, "numbered 1, 1"),
        ("retransmission,error\n1,0.5\n2,0.2\n", {}, "row 0"),
        ("attempt,error\n1,50\n", {}, "line 2: .*percentage"),
        ("round,errors,trials\n0,5,4\n", {}, "line 2: .*impossible"),
        ("round,errors,trials\n0,0,0\n", {}, "nothing is known"),
        ("attempt,error\n1,0.5\n", {"snr": 1}, "no SNR column"),
        (BY_SNR, {}, "choose one with --snr: -1, 3.5"),
        (BY_SNR, {"snr": 3}, "no row at SNR 3; it has -1, 3.5"),
        (BY_SNR + "3,5;10;1;2;0;1;0;0;0\n", {"snr": 3.5}, "lines 3, 4"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read_errors(write(text), **options)


def test_untried_and_thinly_tried_rounds_are_noted():
    table = read_errors(MODELS / "errors_by_snr.csv", snr=4)
    assert table.errors == (0.11, 0.01, 0)
    assert "transmission 4 has no trials" in table.warnings[0]
    assert "only 11 trials" in table.warnings[1]


def test_a_cumulative_list_ends_at_its_first_zero(write):
    assert read_errors(write("attempt,residual\n1,0.5\n2,0\n3,0\n")).errors == (0.5, 0)


def test_a_path_in_a_scenario_is_relative_to_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Scenario.read(MODELS / "measured.toml").link().errors[:2] == (0.91, 0.35)


def test_a_scenario_as_people_save_it(write):
    scenario = Scenario.read(
        write('CMAX = 0.2\r\nat_rmax = "Clamp"\r\nrmax = inf\r\nage-cap = "auto"\r\n'.encode("utf-16"), "s.toml")
    )
    assert scenario == Scenario(cmax=0.2, at_rmax="clamp", rmax=math.inf)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cmx = 0.3", "did you mean 'cmax'"),
        ("lambda = 0.3", "did you mean 'lam'"),
        ("cmax = 0,3", "line 1.*decimals with a point"),
        ("penalty = “age”", "straight quotes"),
        ("cmax = true", "must be a number"),
        ("p0 = 0.3\nerrors = [0.5]", "one way"),
        ("errors = [0.5]\nrmax = 2", "up to rmax = 0"),
        ("snr = 3", "row of a table"),
        ('[channel]\ncsi = "current"\ncmax = 0.3', "move it above"),
        ("[channel]\ntransitions = [[1]]\nerrors = [[0.5]]", "needs csi"),
        ("", "no settings"),
    ],
)
def test_bad_scenarios(write, text, message):
    with pytest.raises(InputError, match=message):
        Scenario.read(write(text, "s.toml")).link()


def test_settings_override_the_file_and_say_what_they_displace():
    fading = Scenario.read(MODELS / "gilbert_elliott.toml")
    assert fading.updated(rmax=1).link().rmax == 1
    solution = fading.updated(errors="0.5", cmax="35%").solve()
    assert solution.objective == approx(3.55)
    assert solution.warnings == ("errors overrides the scenario's channel",)


def test_counts_that_could_be_cumulative_are_read_as_conditional_with_a_warning(write):
    table = read_errors(write("round,errors,trials\n0,50,100\n1,10,101\n"))
    assert table.errors == (0.5, 10 / 101)
    assert "--errors-are cumulative" in table.warnings[0]


def test_a_typed_list_can_be_cumulative_and_loses_nothing_silently():
    assert Scenario().updated(errors="0.7,0.49", errors_are="cumulative").solve().warnings == ()
    assert Scenario().updated(errors="0.5,0.1", errors_are="cumulative").link().errors == (0.5, 0.2)
    assert "left out" in Scenario().updated(errors="0,1").solve().warnings[0]
    assert "age>8" in Scenario.read(MODELS / "deadline.toml").updated(subject_to="age>5<=0.5").solve().warnings[0]
