/* Verified boot: whether a firmware would boot, renewing it, and how to flash what a save has written. */
#ifndef DROIDISK_OPS_VERIFIED_BOOT_H
#define DROIDISK_OPS_VERIFIED_BOOT_H

#include "formats/avb/avb.h"
#include "model/check/finding.h"
#include "model/save/save.h"
#include "ops/operation.h"

#define NOT_TRIED_ON_A_DEVICE "This follows libavb's rules. Nothing was tried on a device, and bootloaders differ."

struct operation operation_sign(const signing_key_list *keys);
struct operation operation_verity(const bool *is_on);

/* "boots", "fails" or "unknown". */
const char *verdict_name(enum verdict verdict);
const char *link_state_name(enum link_state state);
/* The key's SHA-1, and what it is known as; NULL if the link has no key. */
const char *link_key_text(struct arena *arena, const struct chain_link *link);
/* The way out, in the form that the fronts add a remedy to. */
struct problem outcome_advice(const struct boot_outcome *outcome);

/* Shell lines that flash what the planned save changes, with remarks as comments. Empty if nothing can be flashed. */
string_list fastboot_commands(struct arena *arena, const struct save_plan *plan);

#endif
