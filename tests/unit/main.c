#include "support.h"

int main(int argc, char **argv)
{
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);

    const int failed = run_base_tests() + run_thread_tests() + run_field_table_tests() + run_piece_table_tests() +
                       run_allocator_tests() + run_super_model_tests() + run_super_damage_tests() +
                       run_layered_edit_tests() + run_erofs_tests() + run_operation_tests() + run_theme_tests();
    return failed != 0;
}
