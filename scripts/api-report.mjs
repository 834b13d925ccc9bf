// Writes the public surface of each entry point to api/, or with --check fails if that is out of date.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor'

const entries = Object.entries(JSON.parse(readFileSync('package.json', 'utf8')).exports).filter(
  ([, { types }]) => types,
)
const scratch = resolve('.reports/api')
const quiet = { default: { logLevel: 'none' } }
for (const folder of ['api', scratch]) mkdirSync(folder, { recursive: true })

/** An entry's declarations, also those that it reaches without exporting them. */
function declarationsOf(file, name) {
  const compilerOptions = { module: 'preserve', target: 'es2022', types: ['node'], skipLibCheck: true }
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: resolve(file),
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [file] } },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: scratch,
        reportTempFolder: scratch,
        includeForgottenExports: true,
      },
      messages: { compilerMessageReporting: quiet, extractorMessageReporting: quiet, tsdocMessageReporting: quiet },
    },
  })
  Extractor.invoke(config, { localBuild: true, messageCallback: (message) => (message.handled = true) })
  const [, code] = /```ts\n([^]*)```/.exec(readFileSync(`${scratch}/${name}.api.md`, 'utf8'))
  return code
    .replace(/^ *\/\/.*\n/gm, '')
    .split('\n\n')
    .map((block) => block.trim())
    .filter((block) => block && !block.startsWith('import '))
}

const listed = new Set()
for (const [path, { types }] of entries) {
  const name = path.slice(2).replaceAll('/', '-') || 'root'
  // What an earlier entry has shown is not repeated, unless this one exports it.
  const blocks = declarationsOf(types.require, name).filter((block) => !listed.has(block))
  for (const block of blocks) listed.add(block.replace(/^export /gm, ''))
  const [file, report] = [
    `api/${name}.md`,
    `# rxjs-entity-store${path.slice(1)}\n\nWritten by \`npm run api\`.\n\n\`\`\`ts\n${blocks.join('\n\n')}\n\`\`\`\n`,
  ]
  if (!process.argv.includes('--check')) writeFileSync(file, report)
  else if (!existsSync(file) || readFileSync(file, 'utf8') !== report) {
    console.error(`The public surface of ${path} has changed. If that is meant, run: npm run api`)
    process.exitCode = 1
  }
}
