import { execFileSync } from 'node:child_process'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { buildSync } from 'esbuild'
import { chromium } from 'playwright-core'
import { root } from './typescript'

export const FLAGS = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-quic',
  '--disable-sync',
  '--disable-gpu',
  '--no-first-run',
]

export const chromiumPath = () =>
  process.env.CHROMIUM ?? execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim()

export const launch = () => chromium.launch({ executablePath: chromiumPath(), args: FLAGS })

/** A program that imports the built package, as a browser app's bundler would ship it. */
export function bundle(contents, external = [], resolveDir = root) {
  const options = {
    bundle: true,
    minify: true,
    write: false,
    format: 'esm',
    define: { 'process.env.NODE_ENV': '"production"' },
  } as const
  return buildSync({ ...options, external, stdin: { contents, loader: 'ts', resolveDir } }).outputFiles[0].text
}

/** Serves a page that runs one script, under a Content Security Policy without `unsafe-eval`. */
export async function servePage(script) {
  const server = createServer(({ url }, response) => {
    const isScript = url === '/app.js'
    response.writeHead(200, {
      'content-type': isScript ? 'text/javascript' : 'text/html',
      'content-security-policy': "script-src 'self'",
    })
    response.end(isScript ? script : '<!doctype html><body><script type="module" src="/app.js"></script>')
  })
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve))
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    close: () => (server.closeAllConnections(), server.close()),
  }
}
