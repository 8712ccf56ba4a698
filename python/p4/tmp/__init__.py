"""Messages that older P4Runtime clients use, and that the p4runtime package lacks."""
