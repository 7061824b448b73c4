use lrq_core::device;

device! {
    Chip {
        params { w = 5 eV; }
        modes { q: Qubit(frequency = w); }
    }
}

fn main() {}
