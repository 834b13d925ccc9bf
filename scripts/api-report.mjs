// Writes the public surface of each entry point to api/, or with --check fails if that is out of date.
import { mkdirSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor'

const entries = Object.entries(JSON.parse(readFileSync('package.json', 'utf8')).exports).filter(
  ([, { types }]) => types,
)
const quiet = { default: { logLevel: 'none' } }
mkdirSync('api', { recursive: true })

for (const [name, { types }] of entries) {
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: resolve(types.require),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { module: 'preserve', target: 'es2022', types: ['node'], skipLibCheck: true },
          files: [types.require],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: name.slice(2).replaceAll('/', '-') || 'root',
        reportFolder: resolve('api'),
        reportTempFolder: resolve('.reports/api'),
        includeForgottenExports: true,
      },
      messages: { compilerMessageReporting: quiet, extractorMessageReporting: quiet, tsdocMessageReporting: quiet },
    },
  })
  const { apiReportChanged } = Extractor.invoke(config, {
    localBuild: !process.argv.includes('--check'),
    messageCallback: (message) => (message.handled = true),
  })
  if (apiReportChanged && process.argv.includes('--check')) {
    console.error(`The public surface of ${name} has changed. If that is meant, run: npm run api`)
    process.exitCode = 1
  }
}
