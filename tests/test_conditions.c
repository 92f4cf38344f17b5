/* Boundary conditions, wells, periods and error control, against exact solutions in SI units. */
#include "topics/control.h"
#include "topics/drains.h"
#include "topics/ends.h"
#include "topics/periods.h"
#include "topics/slip.h"
#include "topics/together.h"

int main(void) {
  const test_entry tests[] = {
      {poiseuille_flow_passes_the_ends_exactly, 24},
      {the_force_on_a_wall_converges_at_second_order, 1},
      {a_growing_flow_rate_needs_the_pressure_of_its_acceleration, 4},
      {rates_that_cannot_balance_are_refused, 2},
      {half_a_model_with_a_slip_plane_equals_the_whole, 2 * VARIANTS},
      {the_drag_of_a_round_slip_wall_vanishes_with_h, 8},
      {steady_water_that_slip_leaves_free_is_refused_or_warned_of, 3},
      {a_periodic_channel_slips_over_its_bed_by_either_law, 16},
      {a_periodic_bed_flows_uniformly_in_short_steps, 2},
      {a_periodic_cell_of_uniform_rock_has_its_tensor, 6},
      {it_does_not_matter_where_the_period_cuts, 2 * VARIANTS - 2},
      {wrong_periods_are_refused, 1},
      {a_leak_is_a_resistance_in_series_and_a_rate_finds_its_head, 4 * (VARIANTS - 2)},
      {a_well_screen_draws_from_layers_by_their_conductivity, 12},
      {a_drain_takes_from_both_sides, 32},
      {a_well_draws_the_head_down_as_a_point_sink_does, 6},
      {each_region_and_cell_stores_by_its_own_storativity, 6},
      {a_weak_leak_holds_the_level, 3},
      {the_error_in_time_follows_the_tolerance, 4},
      {the_errors_of_a_ringing_flow_do_not_pile_up, 1},
      {error_control_refuses_and_warns, 1},
      {a_restart_keeps_every_condition, 16},
      {no_condition_takes_half_as_many_iterations_again, 2 * VARIANTS}};
  return run_tests("conditions", COUNT(tests), tests);
}
