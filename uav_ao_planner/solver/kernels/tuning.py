"""The kernels' tuning numbers, one record for each algorithm. Both code paths read them.

Unless another reason is given, a number did best on seeded random scenarios.
"""

from __future__ import annotations

from typing import NamedTuple


class PenaltyRule(NamedTuple):
    """A slot's penalty is floor * mean pull + (mean * mean dual + own * its dual) / the limit."""

    floor: float
    mean: float
    own: float


class AdmmTuning(NamedTuple):
    """The trajectory step."""

    # Sweeps for each power step, with one, two and three splits. More limits need more to agree.
    sweeps: tuple[int, int, int] = (3, 5, 6)
    # Over-relaxation, in the range that the ADMM literature advises.
    relaxation: float = 1.6
    # A taut leg must be stiff for ADMM to converge, and a slack one soft for the path to move.
    step_penalty: PenaltyRule = PenaltyRule(0.4, 0.6, 3.5)
    bend_penalty: PenaltyRule = PenaltyRule(0.3, 0.5, 2.0)
    place_penalty: PenaltyRule = PenaltyRule(1.0, 1.0, 3.0)
    # The first duals are taken to be this share of those of a path pulled taut across the users.
    first_tension: float = 0.3
    # A penalty falls to no less than this share in one step. A sudden fall would undo the duals.
    penalty_kept: float = 0.6
    # The greatest penalty, in mean pulls. Beyond it the pull is lost in rounding.
    most_penalty: float = 1e12
    # How much stiffer than its neighbours a pinned slot is: enough to hold it to rounding.
    pin_stiffness: float = 1e12


class OuterTuning(NamedTuple):
    """The alternation's momentum, step control and end."""

    # Nesterov's momentum, streak / (streak + delay), with a restart after each step that loses.
    momentum_delay: float = 3.0
    most_momentum: float = 0.97
    # The proximal weight grows after a step that lost, and shrinks after any other.
    proximal_growth: float = 1.6
    proximal_decay: float = 0.9
    # It begins at this on a cold path whose prices move, since those first steps overshoot.
    first_proximal_weight: float = 2.0
    # The first steps lose anyway, while a path that breaks the limits is drawn inside them.
    settling_steps: int = 3
    # When steps this much shorter than usual still lose, the path is at a kink of the objective.
    most_proximal_weight: float = 200.0
    # A run ends only if the rate moved by under this many tolerances too; it is the noisier sign.
    change_tolerances: float = 4.0
    most_steps: int = 500  # a guard; a run takes a few dozen
    # Duals grow without end when the limits cannot be met. They are, once worth this many rates.
    hopeless_excess: float = 1e3
    # A fit's error in the rate is the square of its gap, so on a cold path the gap may be this
    # many times the root of the last gain, in usual gaps, up to a most.
    gap_per_root_gain: float = 40.0
    most_gap: float = 10.0


class RepairTuning(NamedTuple):
    """The sweeps that bring a finished path inside the limits."""

    # The penalties grow by this in each of the first rounds, which are short.
    stiffening: float = 4.0
    stiffening_rounds: int = 6
    early_sweeps: int = 4
    # Stiffer still would freeze the path, so later rounds only sweep longer.
    late_sweeps: int = 16
    # A path that is not inside after this many rounds never will be. A late one gets fewer.
    rounds: int = 50
    late_rounds: int = 8
    # Where the path may be shrunk, it is by up to this share, which costs even less rate.
    harmless_shrink: float = 3e-4


class FitTuning(NamedTuple):
    """How well the levels are fitted. A gap is between the users' rates, as a share of the rate."""

    # While the path moves. The closed form's own error is of second order in its gap.
    closed_form_gap: float = 0.1
    rough_gap: float = 0.008
    # The closed form's Newton method ends on a step this small, which leaves its square as error.
    closed_form_precision: float = 1e-5
    most_closed_form_steps: int = 100  # a guard; it takes a few
    # For a schedule. A shared band's soft maximum gives away more than its gap anyway.
    exact_gap: float = 1e-6
    exact_shared_gap: float = 3e-5
    # With this many times that gap, a cold fit has failed, and a warmer one is tried.
    failed_gaps: float = 10.0
    # A shared band's temperatures, as shares of a typical slot's value. The colder, the nearer the
    # optimum, but the harder it is to make the rates equal; so it is cooled step by step.
    hot: float = 0.5  # after a failure
    first_temperature: float = 0.12
    moving_temperature: float = 0.03  # while the path moves
    last_temperature: float = 0.002  # for a schedule; it gives away under 0.1%
    # Below this SNR, level - cost loses its digits.
    weakest_snr: float = 1e-6
    # Under a cap, a weak signal makes the rates a staircase in the levels. So it is fitted at no
    # less than the first of these SNRs while the path moves, and then at the others for a schedule.
    weakest_capped_snrs: tuple[float, float, float] = (0.03, 4e-3, 5e-4)
    # The level of a user who is far ahead sinks without end. It stays this near its reference.
    level_range: float = 1e9


class NewtonTuning(NamedTuple):
    """Newton's method for the levels."""

    # The most steps for a rough fit, and for a tolerance under `exact_below`.
    rough_steps: int = 40
    exact_steps: int = 300
    exact_below: float = 1e-4
    # The rate's error follows the mean squared gap. So at a tolerance over `rms_above`, the gap
    # counts as `rms_factor` times its root, but no less than the worst gap over `most_discount`.
    rms_above: float = 0.003
    rms_factor: float = 1.5
    most_discount: float = 8.0
    # With a head start the rate may be near 0, so it counts as at least this many softnesses.
    least_rate_softnesses: float = 100.0
    # A level this near its ceiling is held there.
    at_ceiling: float = 0.999
    # The line search cuts a step to between these shares, as is usual for a secant step.
    least_cut: float = 0.1
    most_cut: float = 0.5
    # Marquardt's damping, as a share of the curvature. It grows when a step is cut and decays when
    # one is not, within these bounds. Without it, a weak signal under a cap is left unequal.
    first_damping: float = 1e-3
    damping_growth: float = 3.0
    damping_decay: float = 0.2
    least_damping: float = 1e-9
    most_damping: float = 1e3
    # A step changes a level by a factor of e to at most this power, since the model is quadratic.
    most_log_step: float = 1.0
    # With less than this share of its due, a user has no curvature, and is lifted to a first slot.
    starved: float = 1e-3
    # A user who lacks this share of what it has aims at the logarithm of its due.
    far_short: float = 0.1
    # With every slot capped, the levels' common scale is searched by a stride that shrinks on
    # overshooting and grows otherwise. One stride frees at most `most_freed` of the prices' range.
    stride_shrink: float = 0.4
    stride_growth: float = 1.3
    most_freed: float = 0.5
    # Conjugate gradients stop at this share of the first residual; the next step does the rest.
    residual: float = 0.05
    most_cg_rounds: int = 40
    # Newton's step for a price is trusted up to this share of its bracket.
    trusted_bracket: float = 0.5
    most_price_rounds: int = 60
    # A share of the band below e to this power is none, which keeps a crowd's shares sparse.
    faintest_log_share: float = -13.0


class CrowdTuning(NamedTuple):
    """When the kernels work on a list of bids, or in single precision."""

    # With fewer users, or more of them in each slot than this share, whole rows are quicker.
    fewest_users: int = 20
    most_density: float = 0.13
    # What beginning each user's loops costs, in bids.
    bids_per_user: int = 10


ADMM, OUTER, REPAIR = AdmmTuning(), OuterTuning(), RepairTuning()
FIT, NEWTON, CROWD = FitTuning(), NewtonTuning(), CrowdTuning()
