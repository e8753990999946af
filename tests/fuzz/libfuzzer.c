/* libFuzzer's way in. Give it absolute paths: the targets work in a scratch folder. */
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t len);

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t len)
{
    static bool started;

    if (!started)
        fuzz_start();
    started = true;
    fuzz_one(bytes, len);
    return 0;
}
