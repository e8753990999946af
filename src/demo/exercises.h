/* The judges of the tour's exercises. Each looks at the dump itself, so any way to the right result counts. */
#ifndef DROIDISK_DEMO_EXERCISES_H
#define DROIDISK_DEMO_EXERCISES_H

#include "ui/ui.h"

#define PHONE "phone.img"
#define SPLIT "super.img_sparsechunk.0"
#define DAMAGED "damaged-super.img"
#define AMLOGIC "emmc.img"
#define BLOCK_UPDATE "ota/vendor.transfer.list"
#define APPS PHONE "/super/product_a/app"

typedef struct attempt exercise_judge(struct arena *arena, struct document *document);

exercise_judge judge_fill_chunk, judge_growing_vendor, judge_repair, judge_ext4_label, judge_amlogic_rename,
    judge_erase_command, judge_growing_userdata, judge_moving_an_extent, judge_removing_an_app, judge_booting_unlocked;

#endif
