/* Linked into `traced`, whose parser is compiled with -finstrument-functions. Each call adds a line
 * to the file "calls": how far the function is from main, which the symbol table turns into its
 * name. */
#include <stdint.h>
#include <stdio.h>

int main(int argc, char **argv);
void __cyg_profile_func_enter(void *function, void *caller);
void __cyg_profile_func_exit(void *function, void *caller);

void __cyg_profile_func_enter(void *function, void *caller) {
    FILE *file = fopen("calls", "a");

    (void)caller;
    if (file == NULL)
        return;
    fprintf(file, "%jd\n", (intmax_t)((intptr_t)function - (intptr_t)main));
    fclose(file);
}

void __cyg_profile_func_exit(void *function, void *caller) {
    (void)function, (void)caller;
}
