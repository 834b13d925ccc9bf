import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createHub } from 'rxjs-entity-store/hub'
import type { HubOptions, ServerSpace } from 'rxjs-entity-store/hub'
import sirv from 'sirv'

/** Serves a sample's files on loopback, with a hub at /sync on a temporary SQLite file. PORT picks the port. */
export async function serve(
  folder: string,
  seed: (space: ServerSpace) => Promise<void>,
  hooks: Partial<HubOptions> = {},
): Promise<void> {
  const data = mkdtempSync(join(tmpdir(), 'entity-store-sample-'))
  const server = createServer(sirv(folder, { dev: true }))
  const hub = await createHub({ ...hooks, db: join(data, 'hub.db'), server, path: '/sync' })
  await seed(hub.space())
  await once(server.listen(Number(process.env.PORT ?? 4200), '127.0.0.1'), 'listening')
  console.log(`Open ${hub.url.replace(/^ws/, 'http').replace(/sync$/, '')}`)

  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, async () => {
      await hub.close()
      rmSync(data, { recursive: true })
      process.exit(0)
    })
  }
}
