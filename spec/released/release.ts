import { execFileSync } from 'node:child_process'
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import { root } from '../support/typescript'

/** The commit whose programs and stored data every later version must keep working. */
export const RELEASE = '858c9c9'

const folders = []
afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })))

/** An empty folder, with today's dependencies. */
function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'entity-store-release-'))
  folders.push(folder)
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'))
  return folder
}

export function checkOutRelease() {
  const folder = newFolder()
  const archive = join(folder, 'release.tar')
  try {
    execFileSync('git', ['archive', '--output', archive, RELEASE], { cwd: root, stdio: 'pipe' })
  } catch (error) {
    throw new Error(`Commit ${RELEASE} cannot be read. In a shallow clone, run: git fetch --unshallow`, {
      cause: error,
    })
  }
  execFileSync('tar', ['-xf', archive], { cwd: folder })
  return folder
}

/** A package that has been built. Its entries go by their names in `exports`, such as `.` and `./sync`. */
function packageAt(folder) {
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const fileOf = (entry) => join(folder, manifest.exports[entry].require)
  return {
    folder,
    manifest,
    entries: Object.keys(manifest.exports).filter((entry) => manifest.exports[entry].require),
    fileOf,
    load: (entry) => jest.requireActual(fileOf(entry)),
  }
}

/** The release, built from git history, and today's build, each as a user's program would load it. */
export function buildBoth() {
  const folder = checkOutRelease()
  execFileSync(process.execPath, ['scripts/build.mjs'], { cwd: folder })
  return { released: packageAt(folder), today: packageAt(root) }
}

/** Today's build for bundlers, in which internal names are shortened, converted so that Jest can load it. */
export function buildForBundlers() {
  const folder = newFolder()
  for (const path of ['package.json', 'dist/cjs']) cpSync(join(root, path), join(folder, path), { recursive: true })
  buildSync({ entryPoints: [join(root, 'dist/esm/**/*.js')], outdir: join(folder, 'dist/cjs'), format: 'cjs' })
  return packageAt(folder)
}
