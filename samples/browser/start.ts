import { join } from 'node:path'
import { buildSync } from 'esbuild'
import { createStore } from 'rxjs-entity-store'
import { sync } from 'rxjs-entity-store/sync'
import { loadCountries } from '../countries/load.js'
import { models } from '../countries/models.js'
import { serve } from '../serve.js'

const entryPoints = ['main.ts', 'style.css'].map((file) => join(__dirname, file))
buildSync({ entryPoints, outdir: join(__dirname, 'dist'), bundle: true, format: 'esm', sourcemap: true })

void serve(__dirname, async (space) => {
  const store = createStore()
  loadCountries(store)
  const link = sync(store, space.connect(), { models })
  await link.flush()
  link.close()
})
