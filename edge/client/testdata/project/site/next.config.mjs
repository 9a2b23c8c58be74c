export default {
  // Next itself is linked from the checkout, which is outside this project.
  turbopack: { root: "/" },
  experimental: { cpus: 1 },
};
