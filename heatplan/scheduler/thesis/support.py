"""What the thesis preset can plan. It keeps a list of its own, since the default search may come to take more."""

from heatplan.scheduler.genetic.support import GENETIC
from heatplan.scheduler.support import COMMITMENT, COOLERS_AND_LIMITS, IN_THE_PROBLEM, PLAIN_STORAGE, Support, keys

THESIS = Support(
    "the genetic algorithm",
    takes=IN_THE_PROBLEM | COOLERS_AND_LIMITS | PLAIN_STORAGE | COMMITMENT | keys("units", "power_subsidy"),
    refuses=GENETIC.refuses,
    takes_forced_on=False,
)
