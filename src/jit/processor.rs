//! What the back end needs to know about the processor, beyond its instruction set.

/// Intel's cores from Skylake to Comet Lake. They are slow at 64-bit division, at `lea` with three parts, and at
/// jumps across a 32-byte boundary.
#[cfg(target_arch = "x86_64")]
pub(super) fn is_skylake() -> bool {
    use std::arch::x86_64::__cpuid;
    // Asking is slow in a virtual machine.
    static ANSWER: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
    *ANSWER.get_or_init(|| {
        let version = __cpuid(1).eax;
        let (family, model) = (version >> 8 & 15, version >> 12 & 0xF0 | version >> 4 & 15);
        family == 6 && [0x4E, 0x55, 0x5E, 0x8E, 0x9E, 0xA5, 0xA6].contains(&model)
    })
}

#[cfg(not(target_arch = "x86_64"))]
pub(super) fn is_skylake() -> bool {
    false
}
