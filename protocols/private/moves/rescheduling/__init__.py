"""Large neighbourhood search where parties book their tasks on other parties' resources.

A few parties whose tasks end near each other give up their bookings. Then each in turn plans its whole part
again, with CP-SAT, within the residual capacity that the resources' *holders* report.
"""
