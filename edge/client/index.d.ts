export * from "./src/types.cjs";
