//! Sampled call stacks. A stack points to its caller's, so all that share a caller share its memory,
//! and a call is freed with the last sample that went through it.

use std::sync::Arc;

use crate::Nanos;
use crate::short_name::shorten;

/// Deeper calls are left out, so that dropping a stack cannot overflow the real one.
const MAX_DEPTH: u16 = 1_024;

/// Whose code a function is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FunctionKind {
    /// The game's own.
    #[default]
    Game,
    /// That of a crate or driver that the game uses.
    Dependency,
    /// That of the standard library or the operating system.
    System,
}

impl FunctionKind {
    /// Its name in files. It never changes.
    pub fn key(self) -> &'static str {
        match self {
            Self::Game => "game",
            Self::Dependency => "dependency",
            Self::System => "system",
        }
    }

    /// The kind with this [`FunctionKind::key`].
    pub fn from_key(key: &str) -> Option<Self> {
        let all = [Self::Game, Self::Dependency, Self::System];
        all.into_iter().find(|kind| kind.key() == key)
    }
}

/// A function on a sampled stack.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Function {
    /// The file name of its program or library.
    pub module: Arc<str>,
    /// Its source file, if there was debug info.
    pub file: Option<Box<str>>,
    /// Whose code it is.
    pub kind: FunctionKind,
    /// Whether its module had no symbol for it, so that its name is the module and an offset.
    pub is_unnamed: bool,
    name: Box<str>,
    short_name: Option<Box<str>>,
}

impl Function {
    /// A function of the game, with no source file.
    pub fn new(name: &str, module: Arc<str>) -> Self {
        Self {
            module,
            file: None,
            kind: FunctionKind::Game,
            is_unnamed: false,
            name: name.into(),
            short_name: shorten(name, 0),
        }
    }

    /// Its whole path.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// An sRGB colour that depends on the name alone, as a tag's does.
    pub fn color(&self) -> [u8; 3] {
        super::tags::color(&self.name)
    }

    /// Its name without modules.
    pub fn short_name(&self) -> &str {
        self.short_name.as_deref().unwrap_or(&self.name)
    }
}

#[derive(Debug)]
struct Call {
    caller: Option<Stack>,
    function: Arc<Function>,
    line: u32,
    depth: u16,
    is_inlined: bool,
}

/// A function at one of its lines, with all that called it. A clone shares its memory.
#[derive(Clone, Debug)]
pub struct Stack(Arc<Call>);

impl Stack {
    /// What each call takes in memory, with the counts of its `Arc`.
    #[doc(hidden)]
    pub const CALL_BYTES: usize = size_of::<Call>() + 16;

    /// A call of `function` from `caller`. A line of zero means none. Past 1,024 calls, it is `caller`.
    pub fn new(
        caller: Option<Stack>,
        function: Arc<Function>,
        line: u32,
        is_inlined: bool,
    ) -> Self {
        let depth = match caller {
            Some(caller) if caller.0.depth + 1 >= MAX_DEPTH => return caller,
            Some(ref caller) => caller.0.depth + 1,
            None => 0,
        };
        Self(Arc::new(Call {
            caller,
            function,
            line,
            depth,
            is_inlined,
        }))
    }

    /// The innermost function.
    pub fn function(&self) -> &Arc<Function> {
        &self.0.function
    }

    /// The line that it was at, if there was debug info.
    pub fn line(&self) -> Option<u32> {
        Some(self.0.line).filter(|&line| line > 0)
    }

    /// Whether the compiler had inlined it into its caller.
    pub fn is_inlined(&self) -> bool {
        self.0.is_inlined
    }

    /// The stack without its innermost function.
    pub fn caller(&self) -> Option<&Stack> {
        self.0.caller.as_ref()
    }

    /// This stack, its caller, and so on outwards.
    pub fn calls(&self) -> impl Iterator<Item = &Stack> + Clone {
        std::iter::successors(Some(self), |stack| stack.caller())
    }

    /// The call that best says what was going on: the game's innermost, or else a dependency's.
    pub fn own_call(&self) -> &Stack {
        let innermost = |kind| self.calls().find(|call| call.function().kind == kind);
        innermost(FunctionKind::Game)
            .or_else(|| innermost(FunctionKind::Dependency))
            .unwrap_or(self)
    }

    /// A number that its clones share, and that no other stack has while one of them lives.
    pub fn id(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }
}

/// What a thread was doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum ThreadState {
    /// It was on a core.
    Working,
    /// It waited for a lock, a file, a timer or the like.
    Blocked,
    /// It could have run, and had no core.
    Preempted,
}

impl ThreadState {
    /// Its name, also in files. It never changes.
    pub fn key(self) -> &'static str {
        match self {
            Self::Working => "working",
            Self::Blocked => "blocked",
            Self::Preempted => "preempted",
        }
    }

    /// The state with this [`ThreadState::key`].
    pub fn from_key(key: &str) -> Option<Self> {
        let all = [Self::Working, Self::Blocked, Self::Preempted];
        all.into_iter().find(|state| state.key() == key)
    }
}

/// Where a thread was at one moment. Times that are summed from samples are estimates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StackSample {
    /// When it was taken.
    pub time: Nanos,
    /// The time that it stands for: that since the sample before.
    pub weight: Nanos,
    /// What the thread was doing.
    pub state: ThreadState,
    /// Where it was.
    pub stack: Stack,
    /// The memory of the calls and names that it was the first to need.
    #[doc(hidden)]
    pub new_bytes: u32,
}

impl StackSample {
    /// A sample taken at `time`.
    pub fn new(time: Nanos, weight: Nanos, state: ThreadState, stack: Stack) -> Self {
        Self {
            time,
            weight,
            state,
            stack,
            new_bytes: 0,
        }
    }
}
