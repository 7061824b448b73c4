"""Independent models in QuTiP and dynamiqs, against which lrq is tested and timed."""
