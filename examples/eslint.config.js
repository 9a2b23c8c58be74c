// `make lint` runs ESLint from the top of the repository, so these paths start there.
import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/dist/", "**/.next/"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ["examples/worker/*"], languageOptions: { globals: globals.serviceworker } },
];
