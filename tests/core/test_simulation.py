import numpy as np
import pytest
from scipy import stats

from fleetcast_core.estimation import fit
from fleetcast_core.fleet import Readings
from fleetcast_core.model import Covariate, Model
from fleetcast_core.notices import Unsuitable
from fleetcast_core.simulation import planned_fleet, simulate
from tests.support.truths import TRUTHS, simulated


def follows_its_model(fleet, truth):
    found = fit(fleet, truth)
    residuals = found.tables["residuals"]["cox_snell"]
    z = (len(fleet.events) - residuals.sum()) / np.sqrt(residuals.sum())
    return found.details["goodness_of_fit"]["cramer_von_mises"]["p_value"] > 0.002 and abs(z) < 3.3


@pytest.mark.parametrize("name", TRUTHS)
def test_a_simulated_fleet_has_exponential_residuals(name):
    assert follows_its_model(simulated(TRUTHS[name], 400, seed=7), TRUTHS[name])


@pytest.mark.parametrize("interpolation", ["step", "linear"])
def test_given_readings_drive_the_failures(interpolation):
    rng = np.random.default_rng(0)
    ages = np.sort(rng.uniform(0, 90, (200, 3))).ravel()
    readings = {"usage": Readings(3 * np.arange(201), ages, rng.normal(size=600))}
    covariates = (Covariate("usage", interpolation=interpolation),)
    truth = Model("renewal", covariates=covariates, fixed={"shape": 2, "scale": 9, "coef:usage": 1})
    plan = planned_fleet(np.full(200, 90), readings=readings)
    assert follows_its_model(simulate(plan, truth), truth)


def test_each_cause_has_its_alpha_by_the_greatest_end():
    fixed = {"shape:a": 2, "alpha:a": 3, "shape:b": 0.5, "alpha:b": 1}
    fleet = simulate(planned_fleet(np.full(5000, 40)), Model("competing_risks", fixed=fixed))
    assert np.bincount(fleet.events.type) / 5000 == pytest.approx([3, 1], abs=0.08)
    assert stats.kstest((fleet.events.time[fleet.events.type == 0] / 40) ** 2, "uniform")[1] > 0.01


def test_maintenance_falls_on_each_multiple_before_the_end():
    plan = planned_fleet([30, 5, 31], maintenance_interval=10)
    assert plan.maintenance.time.tolist() == [10, 20, 10, 20, 30]
    with pytest.raises(Unsuitable, match="Add 'maintenance_q'"):
        simulate(plan, TRUTHS["kijima1"])
