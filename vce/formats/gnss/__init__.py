"""The files of GNSS software and agencies. A format's reader and writer stand together."""
