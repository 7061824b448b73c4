use lrq_core::device;

device! {
    Chip {
        params { w = 5Mhz; }
        modes { q: Qubit(frequency = w); }
    }
}

fn main() {}
