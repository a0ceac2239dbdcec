"""Alignment of curves whose features move along their axis as the inputs change.

Run i is written as y_i(w_i(u)) = s_i(u). The rising warp w_i takes a common reference axis u to the
run's own axis, and is chosen so that the shapes s_i vary simply with the inputs. Warps and shapes
are then emulated apart, as in Tucker, Wu and Srivastava (2013).
"""
