import pytest

from heatplan.data.storage import tank_mwh
from heatplan.data.studies.common import Economics
from heatplan.experiments.economics import appraise
from heatplan.experiments.sweep.noise import pooled
from heatplan.experiments.sweep.variation import Variation
from heatplan.problem.grid import TimeGrid
from tests.by_hand import series_of


@pytest.mark.parametrize(("savings_at", "npv"), [("end", -20.04), ("start", -19.10)])
def test_the_thesis_tank_does_not_pay(savings_at, npv):
    # 25 years at 5 % are worth 14.094 yearly savings: 14.094 x 1.345 - 39, or with 1.05 times the savings.
    found = appraise(39, 1.345, Economics(discount_rate=0.05, years=25, savings_at=savings_at))
    assert found.npv == pytest.approx(npv, abs=0.005)
    assert found.break_even_investment == pytest.approx(39 + npv, abs=0.005)
    assert found.payback_years == pytest.approx(39 / 1.345)
    assert found.irr < 0


def test_the_internal_rate_and_upkeep_by_hand():
    # 100 = 57.619 / 1.1 + 57.619 / 1.21
    found = appraise(100, 59.619, Economics(discount_rate=0, years=2, upkeep_share=0.02))
    assert found.irr == pytest.approx(0.1, abs=1e-5)
    assert found.npv == pytest.approx(15.238)
    assert found.break_even_investment == pytest.approx(2 * 59.619 / 1.04)


def test_no_saving_never_pays_back():
    found = appraise(100, -1, Economics(discount_rate=0.05, years=10))
    assert (found.payback_years, found.irr) == (None, None)


def test_the_thesis_volume():
    # 5,000 m3 x 40 K x 4.18 MJ per m3 and K, over 3,600 MJ per MWh.
    assert tank_mwh(5000, 40) == pytest.approx(232, abs=0.5)


def test_the_variation_of_a_square_wave():
    # A usual day shifts 12 h x 10 MW of its 2,400 MWh. At 5 MW, 100 days move 60 MWh each, of 99 x 120 + 600 in all.
    load = series_of(([90] * 12 + [110] * 12) * 99 + [50] * 12 + [150] * 12)["heat_mw"]
    variation = Variation(load.to_numpy(), TimeGrid.of(load.to_frame(), "UTC"))
    summary = variation.summary()
    assert (summary["daily_variation"], summary["hourly_variation"]) == pytest.approx((0.05, 0.1))
    assert (summary["suggested_capacity_mwh"], summary["suggested_rate_mw"]) == pytest.approx((120, 10))
    assert variation.levelled(240, 5) == pytest.approx({"variation_removed": 6000 / 12480, "utilisation": 0.25})


def test_noise_is_pooled_over_the_repeated_cases():
    noise = pooled([[10, 12], [7], [20, 24]])
    assert noise.deviation == pytest.approx(5**0.5)
    assert noise.margin(1, 1) == pytest.approx(4.303 * 10**0.5, rel=1e-3)  # Student's t with 2 degrees of freedom
    assert pooled([[1], [2]]) is None
