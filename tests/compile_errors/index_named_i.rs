use lrq_core::device;

device! {
    Chip {
        modes { spin[3]: Qubit(frequency = 5 GHz); }
        observables { z = sum(i in 0..3, spin[i].sz()); }
    }
}

fn main() {}
