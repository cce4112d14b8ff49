"""The joint model of Bollaerts, Aerts and Sasse (2013), from a register of HIV cases."""
