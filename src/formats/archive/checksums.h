/* The checksums that an archive keeps: a zip's CRC of each member, and the MD5 of a whole .tar.md5. */
#ifndef DROIDISK_FORMATS_ARCHIVE_CHECKSUMS_H
#define DROIDISK_FORMATS_ARCHIVE_CHECKSUMS_H

#include "formats/archive/members.h"

/* The `verify` of a member's file. */
bool member_verify(void *context, struct verification *verification, struct error *err);
/* Sets `md5_damage` if there is an MD5 and it fails. False only if the bytes cannot be read. */
bool listing_test_md5(struct listing *listing, struct error *err);
/* Reads every member that can be unpacked, and fails at the first that is damaged. */
bool listing_test_crcs(const struct listing *listing, struct error *err);

#endif
