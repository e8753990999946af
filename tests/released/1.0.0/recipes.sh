# The recipes in the manual of release 1.0.0.
droidisk demo -o demo.tar
tar -xf demo.tar
droidisk ls super.img_sparsechunk.0
droidisk cat demo.tar super.img_sparsechunk.0/vendor_a/etc/build.prop
droidisk extract super.img_sparsechunk.0 vendor_a/etc -C files
droidisk explain super.img_sparsechunk.0 0x222c
droidisk convert super.img_sparsechunk.0 --to raw -o super.img
droidisk convert super.img --to sparse --split 300K -o again.img
droidisk diff super.img again.img_sparsechunk.0
droidisk extract super.img system_a -C work
truncate -s 6M work/system_a.img
e2fsck -fp work/system_a.img
resize2fs work/system_a.img
droidisk replace super.img system_a work/system_a.img --in-place
xz -c work/system_a.img > gsi.img.xz
droidisk layout super.img_sparsechunk.0
droidisk remove super.img_sparsechunk.0 product_a -o roomy.img
droidisk replace roomy.img_sparsechunk.0 system_a gsi.img.xz -o gsi-super.img
droidisk check gsi-super.img_sparsechunk.0
droidisk check damaged-super.img || echo "exit status 1: there is an error"
droidisk repair damaged-super.img --dry-run
droidisk repair damaged-super.img -o repaired.img
droidisk check repaired.img
droidisk convert ota/vendor.transfer.list --to raw -o vendor.img
droidisk ops super.img ota/dynamic_partitions_op_list --in-place
droidisk replace super.img vendor_a ota/vendor.transfer.list --keep-size --in-place
droidisk convert super.img product_a --to dat.br -o product
droidisk get super.img system_a/@ext4/superblock/s_volume_name
droidisk set super.img system_a/@ext4/superblock/s_volume_name=gsi --in-place
droidisk set super.img @super/slots/0/primary/partitions/system_a/attributes=-readonly --in-place
droidisk revert super.img
