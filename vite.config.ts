import { defineConfig } from 'vite';

export default defineConfig({
  root: 'control/web',
  base: './',
  logLevel: 'warn',
  build: { outDir: '../../dist/web', emptyOutDir: true, assetsInlineLimit: 0 },
});
