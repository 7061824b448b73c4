use lrq_core::device;

device! {
    Chip {
        couplings { 1 MHz * q.sx(); }
    }
}

fn main() {}
