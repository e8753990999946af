/* The chain of verified boot, as the UI knows it. It is worked out again after each edit. */
#ifndef DROIDISK_UI_VIEWS_BOOT_CHAIN_H
#define DROIDISK_UI_VIEWS_BOOT_CHAIN_H

#include "ops/verified_boot.h"
#include "ui/app.h"

/* NULL until it has been worked out for the bytes as they are now. */
const struct boot_chain *known_boot_chain(struct app *app);
/* For a view's `work`: it hashes little, and any key interrupts it. */
void boot_chain_work_ahead(struct app *app);
enum role verdict_role(enum verdict verdict);

void act_verify(struct app *app);
bool is_in_boot_chain(struct app *app);
/* actions/signing.c */
void act_sign(struct app *app);
void act_verity(struct app *app);

#endif
