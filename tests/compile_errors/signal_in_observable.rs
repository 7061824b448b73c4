use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        signals { leak = 0 MHz; }
        observables { output = sqrt(leak) * q; }
    }
}

fn main() {}
