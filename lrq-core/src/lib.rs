//! lrq.
