use lrq_core::device;

device! {
    Chip {
        modes { spin[3]: Qubit(frequency = 5 GHz); }
        observables { z = spin.sz(); }
    }
}

fn main() {}
