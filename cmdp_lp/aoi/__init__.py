from .link import Link
