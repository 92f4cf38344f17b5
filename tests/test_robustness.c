/* Hard and wrong problems. The topics share one program, so the library compiles once. */
#include "topics/aquifers.h"
#include "topics/datum.h"
#include "topics/guard.h"
#include "topics/inverses.h"
#include "topics/iterations.h"
#include "topics/recycling.h"
#include "topics/refusals.h"
#include "topics/singular.h"
#include "topics/tampering.h"

int main(void) {
  const test_entry tests[] = {
      {cold_decoupled_solves_take_at_most_70_gmres_iterations, 4},
      {the_coupled_solver_is_robust_and_resolves_both_media, 80},
      {skewed_rock_beside_a_well_takes_at_most_70_iterations, 4},
      {free_slip_in_3d_costs_few_iterations, 12},
      {a_contrast_of_a_million_costs_few_iterations, 4},
      {hard_rock_alone_takes_few_iterations, 2 * HARD_ROCKS},
      {hard_rock_under_water_takes_at_most_100_iterations, 4 * HARD_ROCKS},
      {seepage_through_stretched_cells_is_exact, 4},
      {skewed_rock_gives_the_flux_of_its_layers, 8},
      {a_borehole_in_an_extruded_aquifer_takes_few_iterations, 2},
      {a_slow_solve_takes_a_factor, 2},
      {a_few_bad_cells_get_the_stronger_cycle, 2},
      {a_solve_that_is_slow_elsewhere_keeps_its_cycle, 1},
      {a_users_smoother_is_used_and_released, 2},
      {every_inverse_serves_a_matrix_of_any_size_in_any_units, INVERSES},
      {the_incomplete_factor_follows_layers_across_the_grid, 2},
      {a_wrong_matrix_or_option_of_an_inverse_is_refused, 10},
      {a_lake_behind_a_bedded_aquitard_passes_on_what_it_gets, 2},
      {a_lake_behind_any_aquitard_passes_on_what_it_gets, 6},
      {a_flux_and_a_wall_pass_what_is_prescribed_at_any_tolerance, 3},
      {a_refined_mesh_gives_the_flow_of_a_plain_one_as_fast, 6},
      {dipping_beds_in_flat_cells_are_solved_with_a_warning, 4},
      {a_smaller_team_changes_no_bit, 6},
      {every_method_and_form_gives_the_same_flow, 12},
      {gmres_takes_over_where_minres_fails, 2},
      {runs_repeat_bit_for_bit_and_agree_across_thread_counts, 4},
      {history_saves_most_iterations_and_errors_do_not_pile_up, 1},
      {recycled_guesses_keep_flow_rates_and_slip_walls, RECYCLING_CASES},
      {the_audit_names_each_prescription_that_is_tampered_with, 3 * COUNT(prescriptions)},
      {the_guard_follows_the_growth_table, 20},
      {the_guard_is_sharp, 3},
      {the_guard_ignores_growing_data_and_follows_the_time_step, 1},
      {balanced_data_fix_the_constant_and_others_are_refused, 8},
      {velocities_that_only_interpolation_unbalances_are_accepted, 6},
      {each_connected_part_is_judged_by_itself, 1},
      {an_enclosed_cavity_shortens_the_way, 4},
      {a_lone_cell_of_rock_passes_on_its_source, 1},
      {a_driven_cavity_works_and_free_fluid_has_no_steady_state, 6},
      {a_datum_in_a_callback_changes_nothing, WAYS_TO_HOLD},
      {the_tails_of_a_storm_fail_no_step, 6},
      {a_flow_may_die_away_beside_another, 1},
      {parameters_that_are_not_physical_are_refused, 1},
      {wrong_assignments_are_refused, 1},
      {a_nan_from_any_callback_fails_the_step_and_keeps_the_state, 6},
      {a_solve_that_fails_or_overflows_is_an_error, 1}};
  return run_tests("robustness", COUNT(tests), tests);
}
