"""The first flight: particles followed exactly until they are first dephased."""
