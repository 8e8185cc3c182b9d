/* The little of Microsoft's C runtime that a Rust program needs and that no DLL has, so that
 * check-targets can link for MSVC without Visual Studio. */
#include <windows.h>

#define IN_SECTION(name) __attribute__((section(name), used))

/* The linker sorts what follows the `$`, so Rust's entries fall between each pair. */
ULONG _tls_index;
IN_SECTION(".tls") static char tls_start;
IN_SECTION(".tls$ZZZ") static char tls_end;
IN_SECTION(".CRT$XLA") static const PIMAGE_TLS_CALLBACK first_callback;
IN_SECTION(".CRT$XLZ") static const PIMAGE_TLS_CALLBACK last_callback;

const IMAGE_TLS_DIRECTORY _tls_used = {
    (ULONG_PTR)&tls_start, (ULONG_PTR)&tls_end, (ULONG_PTR)&_tls_index, (ULONG_PTR)(&first_callback + 1),
};

int _fltused;

/* A panic's type points to this table, which nothing calls. */
__asm__(".data\n.globl \"??_7type_info@@6B@\"\n\"??_7type_info@@6B@\": .quad 0\n"
        ".text\n.globl __chkstk\n__chkstk: jmp ___chkstk_ms\n");

int main(int, char **);

void mainCRTStartup(void) { ExitProcess(main(0, 0)); }
