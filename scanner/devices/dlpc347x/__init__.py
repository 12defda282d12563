"""Driver for the DLP2010, DLP3010 and DLP4710 light-control boards. Set-up files open it as "dlpc347x"."""
