/* Whether flows are right. The topics share one program, so the library compiles once. */
#include "topics/exact.h"
#include "topics/invariance.h"
#include "topics/mortar.h"
#include "topics/orders.h"
#include "topics/random_problems.h"
#include "topics/systems.h"

int main(void) {
  const test_entry tests[] = {
      {the_ritz_projection_has_its_orders, 4},
      {the_ritz_projection_keeps_discrete_fields, 16},
      {the_head_starts_from_the_ritz_projection_when_all_fields_are_known, 1},
      {the_schemes_have_their_orders_in_time, 6},
      {a_curved_interface_keeps_the_orders, 7},
      {taylor_hood_gives_poiseuille_flow_exactly, 2},
      {layered_rock_gives_the_harmonic_mean, 4},
      {mass_balances_in_every_cell_of_rock, 8},
      {the_interface_lists_its_faces, 4},
      {layers_under_a_pond_are_resistances_in_series, 7},
      {a_linear_head_is_exact_up_to_the_walls, 5},
      {a_spring_stays_where_the_rock_conducts, 1},
      {the_papers_terms_are_kept_where_they_are_sound, 1},
      {random_problems_in_si_units_match_a_direct_solve, 90},
      {so_do_they_with_each_inverse_for_the_rock, INVERSES},
      {a_plume_that_escapes_error_control_gets_a_warning, 2},
      {eventful_problems_keep_what_must_hold, 24},
      {hard_eventful_problems_do_too, COUNT(hard_eventful_seeds)},
      {random_problems_near_rounding_match_a_direct_solve, COUNT(hard_seeds)},
      {a_system_with_levels_has_plain_unknowns, 3},
      {numbering_frame_and_units_do_not_matter, 24},
      {units_do_not_change_the_iterations, 2},
      {the_datum_of_the_head_does_not_matter, 1},
      {the_coupled_energy_decays_without_forcing, 12},
      {separable_data_equal_varying_ones, 2},
      {a_system_is_what_a_step_solves, 12},
      {a_solution_from_outside_makes_the_step, 6},
      {the_substeps_make_up_the_decoupled_step, 4}};
  return run_tests("accuracy", COUNT(tests), tests);
}
