import pytest

from heatplan.data.synthetic import synthetic_series


def test_a_seed_gives_one_series_whatever_its_length():
    week = synthetic_series("2024-03-28", 168, seed=3)
    assert week.iloc[:1].equals(synthetic_series("2024-03-28", 1, seed=3))
    assert week.equals(synthetic_series("2024-03-28", 1000, seed=3).iloc[:168])
    assert not week.equals(synthetic_series("2024-03-28", 168, seed=4))
    assert week.index[0].isoformat() == "2024-03-27T23:00:00+00:00"


@pytest.mark.parametrize("seed", range(3))
def test_it_behaves_like_a_nordic_network(seed):
    series = synthetic_series("2020-01-01", 4 * 8766, seed=seed, mean_load_mw=50, mean_price=40)
    local = series.index.tz_convert("Europe/Oslo")
    by_month, by_hour = series.groupby(local.month).mean(), series.groupby(local.hour).mean()
    assert series.notna().all().all()
    assert series["heat_mw"].min() > 0
    assert series["heat_mw"].mean() == pytest.approx(50, rel=0.08)
    assert series["spot"].mean() == pytest.approx(40, rel=0.12)
    assert 4 < by_month["heat_mw"][1] / by_month["heat_mw"][7] < 9
    assert by_month["temp_c"][1] < 0 < 15 < by_month["temp_c"][7]
    assert by_hour["heat_mw"].idxmax() in (6, 7, 8)
    assert series["heat_mw"].corr(series["temp_c"]) < -0.9
    assert (series["temp_c"] - series["temp_c"].groupby(local.month).transform("mean")).autocorr(24) > 0.6
    assert series["spot"][local.day_of_week < 5].mean() > series["spot"][local.day_of_week >= 5].mean()
    assert series["spot"].max() > 2.5 * series["spot"].median()
