"""ls of the files in a folder."""
from support import images
from support.case import Case


class Listing(Case):
    def test_attributes_that_cannot_be_read_are_not_taken_for_none(self):
        image = images.ext4(self, 'x.img', files={'bad': b'text\n', 'good': b'text\n'})
        self.tool('debugfs', '-w', '-R', 'sif bad file_acl 99999', image)
        rows = {row['name']: row for row in self.json('ls', image)}
        self.assertIn('extended attributes cannot be read', rows['bad']['damage'])
        self.assertEqual(rows['bad']['size'], 5)
        self.assertNotIn('damage', rows['good'])
