#define NESTED 7
