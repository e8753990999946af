/* report: one file for a customer or a case file. */
#include "cli/cli.h"
#include "ops/report.h"

enum status run_report(struct invocation *call)
{
    const struct report_request request = { .out = call->options[OPT_OUT], .overwrite = call->options[OPT_OVERWRITE] };
    string_list written = { 0 }, warnings = { 0 };

    if (!request.out)
        return status_of(error_set(&call->err, "name the report with -o OUT.md or -o OUT.html"));
    if (!op_report(&call->arena, call->document, &request, &warnings, &call->err))
        return STATUS_FAILED;
    VEC_PUSH(&call->arena, &written, request.out);
    return report_written(call, &written, &warnings);
}
