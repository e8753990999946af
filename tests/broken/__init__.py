"""One broken image for each finding id.

A module here registers makers with @broken('some.id'). A maker gets the running Case, writes its files in the
case's folder, and returns the arguments that `check` needs.
"""
MAKERS = {}


def broken(*finding_ids):
    def register(maker):
        for finding_id in finding_ids:
            MAKERS[finding_id] = maker
        return maker
    return register
