"""The triton and neutron-deuteron scattering."""
