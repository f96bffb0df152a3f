checked=None
