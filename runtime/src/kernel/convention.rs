//! How a helper's typed Rust function becomes something that compiled code can call, with a signature to check calls by.
//!
//! A call passes one array of words: the arguments, room for the results, and then any *rest*, which is a run of words
//! whose length varies by call. The helper changes a rest in place.

use std::slice;

use super::arena::pointer;
use super::{Context, Helper};
use crate::Value;

/// # Safety
/// The array is laid out as the helper's [`Signature`] says, and its words meet the helper's own contract.
pub type HelperFn = unsafe extern "C" fn(&mut Context<'_>, *mut u64);

/// The register that a word travels in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word {
    Int,
    Float,
}

/// The words that a helper takes and gives.
#[derive(Clone, Copy, Debug)]
pub struct Signature {
    pub(super) params: &'static [&'static [Word]],
    pub(super) answer: &'static [Word],
    /// The first result is zero if the helper failed, and then the others mean nothing.
    pub fallible: bool,
    /// Further arguments and results, of either type, follow the fixed ones.
    pub has_rest: bool,
    /// Its time has a bound. That of the others grows with a list or a text, or is up to the host.
    pub brief: bool,
    /// It may move, free or change memory that compiled code has read.
    pub changes_memory: bool,
}

impl Signature {
    pub fn params(&self) -> impl Iterator<Item = Word> + use<> {
        self.params.iter().flat_map(|words| *words).copied()
    }

    pub fn results(&self) -> impl Iterator<Item = Word> + use<> {
        self.fallible.then_some(Word::Int).into_iter().chain(self.answer.iter().copied())
    }

    /// Whether a call with these types is well formed.
    pub fn accepts(&self, args: &[Word], results: &[Word]) -> bool {
        let fits = |given: &[Word], fixed: Vec<Word>| {
            given.starts_with(&fixed) && (self.has_rest || given.len() == fixed.len())
        };
        fits(args, self.params().collect()) && fits(results, self.results().collect())
    }

    /// Where the words of a call with so many arguments and results go.
    pub fn array(&self, args: usize, results: usize) -> Array {
        let (params, fixed) = (self.params().count(), self.results().count());
        let rest = self.has_rest.then(|| (args - params).max(results - fixed));
        Array { params, fixed, rest }
    }
}

/// The positions in the array of one call.
pub struct Array {
    params: usize,
    fixed: usize,
    rest: Option<usize>,
}

impl Array {
    pub fn words(&self) -> usize {
        self.params + self.fixed + self.rest.map_or(0, |rest| 1 + rest)
    }

    /// Where the length of the rest goes, and that length.
    pub fn rest(&self) -> Option<(usize, usize)> {
        self.rest.map(|len| (self.params + self.fixed, len))
    }

    pub fn argument(&self, at: usize) -> usize {
        if at < self.params { at } else { at + self.fixed + 1 }
    }

    pub fn result(&self, at: usize) -> usize {
        self.params + at + usize::from(at >= self.fixed)
    }
}

impl Helper {
    /// Calls the helper as compiled code does.
    ///
    /// # Safety
    /// The signature accepts the call, and the words meet the helper's own contract.
    pub unsafe fn call(self, context: &mut Context<'_>, args: &[u64], results: &mut [u64]) {
        let array = self.signature().array(args.len(), results.len());
        let mut words = vec![0; array.words()];
        args.iter().enumerate().for_each(|(at, word)| words[array.argument(at)] = *word);
        array.rest().into_iter().for_each(|(at, len)| words[at] = len as u64);
        // SAFETY: the array is laid out by the signature, and the caller vouches for its words.
        unsafe { self.function()(context, words.as_mut_ptr()) };
        results.iter_mut().enumerate().for_each(|(at, word)| *word = words[array.result(at)]);
    }
}

/// A type that a helper can take.
pub(super) trait Param {
    const WORDS: &'static [Word];

    /// # Safety
    /// `words` holds a value of this type, and whatever that points at stays alive and unchanged during the call.
    unsafe fn read(words: &[u64]) -> Self;
}

/// A type that a helper can give.
pub(super) trait Answer {
    const WORDS: &'static [Word];
    const FALLIBLE: bool = false;

    fn write(self, words: &mut [u64]);
}

macro_rules! one_word {
    ($($ty:ty: $word:ident, $read:expr, $write:expr;)*) => {$(
        impl Param for $ty {
            const WORDS: &'static [Word] = &[Word::$word];

            #[inline(always)]
            unsafe fn read(words: &[u64]) -> Self {
                $read(words[0])
            }
        }

        impl Answer for $ty {
            const WORDS: &'static [Word] = &[Word::$word];

            #[inline(always)]
            fn write(self, words: &mut [u64]) {
                words[0] = $write(self);
            }
        }
    )*};
}

one_word! {
    u64: Int, u64::from, u64::from;
    i64: Int, u64::cast_signed, i64::cast_unsigned;
    usize: Int, |word| word as usize, |count| count as u64;
    bool: Int, |word| word != 0, u64::from;
    f64: Float, f64::from_bits, f64::to_bits;
    *mut u64: Int, pointer, |address: *mut u64| address.expose_provenance() as u64;
}

/// An address and a length.
impl<T> Param for &[T] {
    const WORDS: &'static [Word] = &[Word::Int; 2];

    #[inline(always)]
    unsafe fn read(words: &[u64]) -> Self {
        if words[1] == 0 {
            &[]
        } else {
            // SAFETY: by the contract. Only the address of an empty list or text may be anything.
            unsafe { slice::from_raw_parts(pointer(words[0]).cast(), words[1] as usize) }
        }
    }
}

impl Param for &str {
    const WORDS: &'static [Word] = &[Word::Int; 2];

    #[inline(always)]
    unsafe fn read(words: &[u64]) -> Self {
        // SAFETY: by the contract, which for text includes that it is whole UTF-8.
        unsafe { str::from_utf8_unchecked(Param::read(words)) }
    }
}

impl Param for &Value {
    const WORDS: &'static [Word] = &[Word::Int];

    #[inline(always)]
    unsafe fn read(words: &[u64]) -> Self {
        // SAFETY: by the contract.
        unsafe { &*pointer(words[0]).cast() }
    }
}

/// Text that a helper made, which lives until a collection finds no use for it.
#[derive(Clone, Copy)]
pub(super) struct Made {
    pub address: usize,
    pub len: usize,
}

impl Answer for Made {
    const WORDS: &'static [Word] = &[Word::Int; 2];

    #[inline(always)]
    fn write(self, words: &mut [u64]) {
        (words[0], words[1]) = (self.address as u64, self.len as u64);
    }
}

/// All or some of a text that the helper was given.
impl Answer for &str {
    const WORDS: &'static [Word] = &[Word::Int; 2];

    #[inline(always)]
    fn write(self, words: &mut [u64]) {
        (self.as_ptr().expose_provenance(), self.len()).write(words);
    }
}

impl<A: Answer, B: Answer> Answer for (A, B) {
    const WORDS: &'static [Word] =
        joined(&const { concat(A::WORDS, B::WORDS) }, A::WORDS.len() + B::WORDS.len());

    #[inline(always)]
    fn write(self, words: &mut [u64]) {
        self.0.write(words);
        self.1.write(&mut words[A::WORDS.len()..]);
    }
}

const fn concat(a: &[Word], b: &[Word]) -> [Word; 4] {
    let mut all = [Word::Int; 4];
    let (first, rest) = all.split_at_mut(a.len());
    first.copy_from_slice(a);
    rest.split_at_mut(b.len()).0.copy_from_slice(b);
    all
}

const fn joined(all: &'static [Word; 4], len: usize) -> &'static [Word] {
    all.split_at(len).0
}

impl Answer for () {
    const WORDS: &'static [Word] = &[];

    fn write(self, _: &mut [u64]) {}
}

impl<T: Answer> Answer for Option<T> {
    const WORDS: &'static [Word] = T::WORDS;
    const FALLIBLE: bool = true;

    #[inline(always)]
    fn write(self, words: &mut [u64]) {
        words[0] = self.is_some().into();
        self.into_iter().for_each(|answer| answer.write(&mut words[1..]));
    }
}

/// Defines [`Helper`] from functions. Each is written `Name [traits] fn(context, params…; rest) -> Answer { … }`, where
/// a trait is `brief` or `changes_memory`. A body may rely on the contract in its doc comment.
macro_rules! helpers {
    ($(
        $(#[$doc:meta])*
        $name:ident [$($trait:ident)*]
        fn($context:tt $(, $param:ident: $ty:ty)* $(; $rest:ident)?) -> $answer:ty $body:block
    )*) => {
        /// A function of the runtime that compiled code calls.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Helper {
            $($(#[$doc])* $name,)*
        }

        impl Helper {
            pub fn signature(self) -> Signature {
                match self {$(
                    Helper::$name => Signature {
                        $($trait: true,)*
                        ..Signature {
                            params: const { &[$(<$ty as Param>::WORDS),*] },
                            answer: <$answer as Answer>::WORDS,
                            fallible: <$answer as Answer>::FALLIBLE,
                            has_rest: !stringify!($($rest)?).is_empty(),
                            brief: false,
                            changes_memory: false,
                        }
                    },
                )*}
            }

            pub fn function(self) -> HelperFn {
                match self {$(
                    Helper::$name => {
                        #[inline(always)]
                        unsafe fn typed(
                            $context: &mut Context<'_> $(, $param: $ty)* $(, $rest: &mut [u64])?
                        ) -> $answer $body

                        unsafe extern "C" fn trampoline(context: &mut Context<'_>, mut words: *mut u64) {
                            let mut next = |count: usize| {
                                let start = words;
                                words = words.wrapping_add(count);
                                // SAFETY: the array has each part that the signature lists, and they don't overlap.
                                unsafe { std::slice::from_raw_parts_mut(start, count) }
                            };
                            // SAFETY: the caller passes words of these types, which meet the helper's contract.
                            unsafe {
                                $(let $param = <$ty as Param>::read(next(<$ty as Param>::WORDS.len()));)*
                                let flag = usize::from(<$answer as Answer>::FALLIBLE);
                                let results = next(flag + <$answer as Answer>::WORDS.len());
                                $(let $rest = next(1)[0] as usize; let $rest = next($rest);)?
                                typed(context $(, $param)* $(, $rest)?).write(results);
                            }
                        }
                        trampoline
                    }
                )*}
            }
        }
    };
}

pub(super) use helpers;
