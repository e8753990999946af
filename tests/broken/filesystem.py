"""Damaged files in a filesystem whose own tables are sound."""
from broken import broken
from support import images


def after_debugfs(command):
    def make(case):
        case.tool('debugfs', '-w', '-R', command, images.ext4(case, 'fs.img'))
        return 'fs.img'
    return make


broken('filesystem.damaged_inode')(after_debugfs('clri etc/build.prop'))
broken('filesystem.damaged_folder')(after_debugfs('zap_block -f etc 0'))
broken('filesystem.damaged_file')(after_debugfs('sif etc/build.prop block[5] 900000'))
