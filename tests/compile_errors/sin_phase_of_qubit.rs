use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        couplings { 1 MHz * q.sin_phase(); }
    }
}

fn main() {}
