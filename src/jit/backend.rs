//! Turns MIR into machine code with Cranelift, and owns that code.

use std::borrow::Cow;
use std::io::Write as _;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleReloc, default_libcall_names};
use rill_runtime::kernel::Context;

use super::lower;
use super::processor::is_skylake;
use crate::mir::{Kernel, Stmt, Strip, walk};

/// Takes the context, the inputs and room for the results, and gives zero or an exit.
pub(super) type Entry = unsafe extern "C" fn(&mut Context<'_>, *const u64, *mut u64) -> u64;

pub(super) struct Backend {
    isa: OwnedTargetIsa,
    /// Every kernel calls this code, so it must be dropped after them.
    cold_caller: Code,
    context: cranelift_codegen::Context,
}

/// Machine code, freed when this is dropped.
pub(super) struct Code {
    module: Option<JITModule>,
    /// The address and size of each function.
    functions: Vec<(*const u8, usize)>,
    /// In bytes of stack.
    pub largest_frame: usize,
}

/// The code as text.
#[derive(Default)]
pub(super) struct Listing {
    pub clif: String,
    pub asm: String,
}

impl Backend {
    /// Fails where Cranelift doesn't know the processor, or the system refuses executable memory.
    pub fn new() -> Result<Backend, String> {
        let mut flags = settings::builder();
        let verify = if cfg!(debug_assertions) { "true" } else { "false" };
        for (name, value) in [
            // MIR's passes have placed each operation. Cranelift's optimiser would move some back into inner loops.
            ("opt_level", "none"),
            ("enable_verifier", verify),
            ("is_pic", "false"),
            ("use_colocated_libcalls", "false"),
            ("unwind_info", "false"),
            ("preserve_frame_pointers", "true"),
            ("enable_multi_ret_implicit_sret", "true"),
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
        ] {
            flags.set(name, value).map_err(|error| error.to_string())?;
        }
        let isa = cranelift_native::builder()?
            .finish(settings::Flags::new(flags))
            .map_err(|error| error.to_string())?;
        let mut context = cranelift_codegen::Context::new();
        let mut code = Code::new(&isa);
        lower::cold_caller(&*isa, &mut context.func);
        let module = code.module();
        let id =
            module.declare_anonymous_function(&context.func.signature).map_err(|error| error.to_string())?;
        module.define_function(id, &mut context).map_err(|error| error.to_string())?;
        module.finalize_definitions().map_err(|error| error.to_string())?;
        code.functions = vec![(code.module().get_finalized_function(id), 0)];
        Ok(Backend { isa, cold_caller: code, context })
    }

    /// The listing is empty unless `listed`. In it, Cranelift marks instructions with `@` and their source offset in hex.
    pub fn compile(&mut self, kernel: &Kernel, listed: bool) -> Result<(Code, Listing), String> {
        let mut code = Code::new(&self.isa);
        let module = code.module();
        let target = lower::Target {
            isa: &*self.isa,
            cold_caller: self.cold_caller.functions[0].0 as usize,
            is_skylake: is_skylake(),
        };
        let signatures = kernel
            .functions
            .iter()
            .enumerate()
            .map(|(at, function)| lower::signature(function, at == 0, target.isa));
        let signatures: Vec<_> = signatures.collect();
        let ids = signatures
            .iter()
            .map(|signature| module.declare_anonymous_function(signature).map_err(|error| error.to_string()));
        let ids = ids.collect::<Result<Vec<_>, _>>()?;
        let (mut listing, mut sizes, mut largest_frame) = (Listing::default(), Vec::new(), 0);
        let mut wide = Vec::new();
        for (at, signature) in signatures.into_iter().enumerate() {
            self.context.clear();
            self.context.func.signature = signature;
            self.context.set_disasm(listed);
            let callees: Vec<_> =
                ids.iter().map(|id| module.declare_func_in_func(*id, &mut self.context.func)).collect();
            let mut strips = Vec::new();
            walk(&kernel.functions[at].body, &mut |stmt| {
                strips.extend(if let Stmt::Strip { strip, .. } = stmt { Some(&**strip) } else { None })
            });
            let mut assembled = Vec::new();
            for strip in strips {
                let (code, array_bytes) = assemble(strip)?;
                let id = module
                    .declare_anonymous_function(&lower::strip_signature())
                    .map_err(|error| error.to_string())?;
                module.define_function_bytes(id, 64, &code, &[]).map_err(|error| error.to_string())?;
                wide.push((id, code.len()));
                assembled.push(lower::Assembled {
                    strip,
                    code: module.declare_func_in_func(id, &mut self.context.func),
                    array_bytes,
                });
            }
            lower::lower(
                &kernel.functions[at],
                at == 0,
                &callees,
                &assembled,
                &target,
                &mut self.context.func,
            );
            if listed {
                listing.clif += &self.context.func.display().to_string();
            }
            sizes.push(define(module, ids[at], &mut self.context)?);
            let compiled = self.context.compiled_code().ok_or("Cranelift gave no code")?;
            let frame = compiled.buffer.frame_layout().ok_or("Cranelift gave no frame layout")?;
            largest_frame = largest_frame.max(frame.frame_to_fp_offset as usize);
            listing.asm.extend(compiled.vcode.as_deref());
        }
        module.finalize_definitions().map_err(|error| error.to_string())?;
        let all = ids.into_iter().zip(sizes).chain(wide);
        code.functions = all.map(|(id, size)| (module.get_finalized_function(id), size)).collect();
        code.largest_frame = largest_frame;
        Ok((code, listing))
    }
}

/// Compiles the function in `context` into the module, and gives its size.
fn define(
    module: &mut JITModule,
    id: FuncId,
    context: &mut cranelift_codegen::Context,
) -> Result<usize, String> {
    context.compile(module.isa(), &mut Default::default()).map_err(|error| format!("{:?}", error.inner))?;
    let buffer = &context.compiled_code().ok_or("Cranelift gave no code")?.buffer;
    let relocations =
        buffer.relocs().iter().map(|each| ModuleReloc::from_mach_reloc(each, &context.func, id));
    let mut relocations: Vec<_> = relocations.collect();
    let (code, alignment) = match rearranged(buffer.data(), &mut relocations) {
        Some((code, alignment)) => (Cow::Owned(code), alignment.max(buffer.alignment.into())),
        None => (Cow::Borrowed(buffer.data()), buffer.alignment.into()),
    };
    module.define_function_bytes(id, alignment, &code, &relocations).map_err(|error| error.to_string())?;
    Ok(code.len())
}

#[cfg(target_arch = "x86_64")]
fn assemble(strip: &Strip) -> Result<(Vec<u8>, u32), String> {
    Ok(super::wide::assemble(strip))
}

#[cfg(not(target_arch = "x86_64"))]
fn assemble(_: &Strip) -> Result<(Vec<u8>, u32), String> {
    Err("this processor has no wide vectors".into())
}

/// The code in a faster layout, and the alignment that this needs.
#[cfg(target_arch = "x86_64")]
fn rearranged(code: &[u8], relocations: &mut [ModuleReloc]) -> Option<(Vec<u8>, u64)> {
    let mut offsets: Vec<_> = relocations.iter().map(|each| each.offset).collect();
    let code = super::layout::rearrange(code, &mut offsets, is_skylake());
    debug_assert!(code.is_some(), "Cranelift wrote code that the layout doesn't understand");
    relocations.iter_mut().zip(offsets).for_each(|(each, offset)| each.offset = offset);
    code.map(|code| (code, super::layout::ALIGNMENT as u64))
}

#[cfg(not(target_arch = "x86_64"))]
fn rearranged(_: &[u8], _: &mut [ModuleReloc]) -> Option<(Vec<u8>, u64)> {
    None
}

impl Code {
    fn new(isa: &OwnedTargetIsa) -> Code {
        let module = JITModule::new(JITBuilder::with_isa(isa.clone(), default_libcall_names()));
        Code { module: Some(module), functions: Vec::new(), largest_frame: 0 }
    }

    fn module(&mut self) -> &mut JITModule {
        self.module.as_mut().expect("only `drop` takes the module")
    }

    pub fn entry(&self) -> Entry {
        // SAFETY: the first function was built with `lower::signature` for an entry, which is this type in the
        // platform's C convention.
        unsafe { std::mem::transmute::<*const u8, Entry>(self.functions[0].0) }
    }

    /// Names the code for `perf`, in the file where it looks.
    pub fn announce(&self, name: &str) -> std::io::Result<()> {
        let path = format!("/tmp/perf-{}.map", std::process::id());
        let mut file = std::fs::OpenOptions::new().create(true).append(true).open(path)?;
        self.functions.iter().enumerate().try_for_each(|(at, (address, size))| {
            writeln!(file, "{:x} {size:x} {name} f{at}", *address as usize)
        })
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = self.module.take() {
            // SAFETY: a kernel runs only while its `Code` is borrowed, so none of these functions is running, and
            // their addresses are kept nowhere else.
            unsafe { module.free_memory() };
        }
    }
}
