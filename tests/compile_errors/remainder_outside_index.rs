use lrq_core::device;

device! {
    Chip {
        modes { spin[3]: Qubit(frequency = 5 GHz); }
        couplings { for k in 0..3 { (k % 2) * 1 MHz * spin[k].sz(); } }
    }
}

fn main() {}
